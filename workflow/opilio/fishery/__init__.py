"""What logbooks and at-sea samples say of the fishery."""
