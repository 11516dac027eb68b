"""Recruitment and residual biomass, forecast from the pre-recruit stages (Wade et al. 2014)."""
