"""The stage's figures."""
