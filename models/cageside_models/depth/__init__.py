"""Sleep depth (Cui and others, 2024). Only the subpackage `learning` needs more than NumPy."""
