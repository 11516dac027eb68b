"""Variograms and kriging, on arrays in projected kilometres."""
