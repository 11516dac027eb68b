"""Posterior draws, and whether to trust them."""
