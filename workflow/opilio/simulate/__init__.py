"""An invented stock, its sea and its survey, with the truth known."""
