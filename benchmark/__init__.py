"""aipflow's speed and memory, each beside a yardstick that is taken in the same run."""
