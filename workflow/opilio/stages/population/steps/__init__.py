"""What the rules run. Only `sample` needs PyMC."""
