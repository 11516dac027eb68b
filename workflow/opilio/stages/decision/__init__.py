"""The risk of each catch in the coming fishery, under each scenario."""
