"""What the rules run: read files, call the science, write files. Private."""
