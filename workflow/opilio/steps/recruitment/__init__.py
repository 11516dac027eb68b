"""The steps of the recruitment stage."""
