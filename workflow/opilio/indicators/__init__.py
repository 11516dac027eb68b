"""Biological and ecosystem indicators (Choi and Zisserson 2011; Baker et al. 2021)."""
