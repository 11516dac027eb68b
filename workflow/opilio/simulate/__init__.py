"""SIMULATED stocks, in the formats that users bring."""
