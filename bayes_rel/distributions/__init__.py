"""The families, one a file, and the marginals built from them. `catalog` lists the families."""
