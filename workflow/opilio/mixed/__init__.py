"""Mixed models with one grouping factor, fitted from sums by group."""
