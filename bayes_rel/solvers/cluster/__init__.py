"""Solver runs and blocks of draws on a Dask cluster."""
