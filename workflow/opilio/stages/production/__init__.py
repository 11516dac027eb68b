"""The Schaefer production model (Choi and Zisserson 2011)."""
