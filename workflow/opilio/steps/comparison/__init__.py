"""The steps of the comparison of estimates."""
