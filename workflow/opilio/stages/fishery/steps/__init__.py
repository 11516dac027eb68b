"""What the stage's rules run."""
