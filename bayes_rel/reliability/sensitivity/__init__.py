"""Global sensitivity measures: Sobol's indices, Morris's effects and importance factors."""
