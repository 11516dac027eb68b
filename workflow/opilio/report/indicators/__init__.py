"""What the report says of each indicator. Each part yields its paragraphs, charts and tables."""
