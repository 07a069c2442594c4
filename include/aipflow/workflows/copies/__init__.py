"""The copies of each AIP: replicating, auditing, repairing, and recovering from a loss."""
