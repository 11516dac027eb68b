"""What runs the stages: the config, jobs, the cache, the manifest, the audit and the terminal."""
