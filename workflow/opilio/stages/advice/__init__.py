"""Stock status and quota."""
