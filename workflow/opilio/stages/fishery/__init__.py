"""Landings, catch rates, discards and exploitation (Baker et al. 2021)."""
