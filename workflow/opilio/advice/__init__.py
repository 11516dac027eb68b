"""Reference points, stock status and the harvest rule."""
