"""Reliability-based design optimization: the best design that meets its reliability constraints."""
