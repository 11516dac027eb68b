"""Geostatistics, additive and mixed models, and sampling."""
