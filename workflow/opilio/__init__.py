"""A reproducible snow crab stock assessment."""
