"""The biomass stage: its estimators beside kriging, and the gathering of the years."""
