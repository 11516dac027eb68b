"""The steps of the `depletion` and `sensitivity` targets."""
