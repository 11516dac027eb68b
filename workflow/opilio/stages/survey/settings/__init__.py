"""The `region` and `survey` sections of the config."""
