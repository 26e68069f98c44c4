"""Functions of named values: expressions, users' functions, loops and solvers' outputs."""
