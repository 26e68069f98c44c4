"""Simulated test campaigns of one variable, refitted many at a time."""
