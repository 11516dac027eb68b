"""The stage's section of the report."""
