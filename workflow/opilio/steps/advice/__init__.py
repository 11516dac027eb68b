"""The steps of the advice stage."""
