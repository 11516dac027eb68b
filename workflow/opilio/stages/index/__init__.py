"""The two-survey abundance index (Benoît and Cadigan 2014)."""
