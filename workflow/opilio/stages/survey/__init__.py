"""The region, and the survey's raw files as densities per tow."""
