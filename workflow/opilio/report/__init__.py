"""The assessment report."""
