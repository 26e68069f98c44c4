"""A design as a nonlinear program, whose reliability constraints are taken to first order."""
