"""Evaluating g, its gradient and the transformation between x and u, from NumPy."""
