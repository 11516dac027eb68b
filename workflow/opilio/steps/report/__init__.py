"""The steps that put the stages together for a reader."""
