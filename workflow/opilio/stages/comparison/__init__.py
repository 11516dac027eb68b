"""Every method's biomass and harvest rate, side by side."""
