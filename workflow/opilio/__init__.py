"""A reproducible snow crab stock assessment."""

__version__ = "0.3.0"
