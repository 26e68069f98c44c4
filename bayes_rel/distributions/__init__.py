"""The families as pure JAX functions, one a file. `catalog` and `variable` need no JAX."""
