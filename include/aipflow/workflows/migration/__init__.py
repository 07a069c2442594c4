"""Migrating the files that the policy says to, with proof that their content survived."""
