"""How the draws reach the method. Each scheme has a `probability` and a `sufficiency`."""
