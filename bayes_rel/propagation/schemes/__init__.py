"""How the parameter draws reach the method, by one scheme a file. `catalog` lists them."""
