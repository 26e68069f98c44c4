"""Ways to couple the optimizer to the reliability analysis. `catalog` lists them."""
