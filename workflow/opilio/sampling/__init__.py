"""What the Bayesian stages share."""
