"""The steps of the production stage."""
