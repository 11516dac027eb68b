"""The documents made from the stages' sections and tables."""
