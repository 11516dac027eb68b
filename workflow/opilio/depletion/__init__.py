"""The spatial depletion model, its Laplace engine, and the methods of Leslie and DeLury."""
