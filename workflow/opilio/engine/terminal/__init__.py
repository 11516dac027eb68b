"""What the `opilio` command runs and prints."""
