"""Crabs to densities: maturity, weight and categories."""
