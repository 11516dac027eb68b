"""Whether the intervals cover the truth."""
