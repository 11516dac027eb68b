"""How a rule becomes a job: its identity, its cache entry and its process."""
