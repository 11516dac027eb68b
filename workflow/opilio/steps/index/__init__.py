"""The steps of the `index` stage."""
