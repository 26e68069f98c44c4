"""Making one run of a solver: its folder, its process and its time limit."""
