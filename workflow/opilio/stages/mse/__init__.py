"""Harvest rules tested in closed loop against the fitted population: a management strategy evaluation."""
