"""Outside programs and plain Python functions as models.

A `solver.Solver` describes one. `runs.SolverRuns` evaluates it at many points: it looks each up in
the `store`, and hands the rest to the `workers`.
"""
