"""Variograms, kriging, ogive mapping and conditional simulation."""
