"""The recruitment forecast and the risk of each quota (Wade et al. 2014)."""
