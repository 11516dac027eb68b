"""The shared look of figures, numbers and sections of the report."""
