"""The steps of the fishery stage."""
