"""The spatial depletion model (Cadigan, Wade and Nielsen 2017), and Leslie's and DeLury's."""
