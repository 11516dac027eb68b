"""Reading people's files and writing ours. Private."""
