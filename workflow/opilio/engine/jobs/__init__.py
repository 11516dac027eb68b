"""From a rule to a cached job in its own process."""
