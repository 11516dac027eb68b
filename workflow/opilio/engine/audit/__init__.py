"""Recomputing and comparing results."""
