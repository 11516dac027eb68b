"""Generalised additive (mixed) models, with the bases and the REML criterion of Wood (2003, 2011)."""
