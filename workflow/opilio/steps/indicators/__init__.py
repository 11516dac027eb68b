"""The steps of the indicators stage: a part each, then `gather` and `present`."""
