"""The self-test of all stages together."""
