"""The steps that operators and the command line run."""
