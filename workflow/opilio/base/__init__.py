"""What a stage is built from: settings, declared outputs, jobs, words and errors."""
