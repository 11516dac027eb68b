"""A state-space model of the males by stage, with the fishery."""
