"""One folder for each stage."""

# Those with a section of the config and a target of their name, in the order of the report.
STAGES = [
    "biomass",
    "advice",
    "recruitment",
    "population",
    "mse",
    "production",
    "depletion",
    "index",
    "habitat",
    "indicators",
    "fishery",
]
