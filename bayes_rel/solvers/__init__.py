"""Outside programs and plain Python functions: their runs, the store of those, and workers."""
