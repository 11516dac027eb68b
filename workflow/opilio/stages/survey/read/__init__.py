"""The stage's input files."""
