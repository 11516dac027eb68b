"""The steps of the habitat stage."""
