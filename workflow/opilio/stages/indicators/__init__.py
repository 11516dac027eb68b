"""The biology of the stock, and the ecosystem around it."""
