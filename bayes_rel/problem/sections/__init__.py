"""Reading the optional sections of a study, without loading JAX."""
