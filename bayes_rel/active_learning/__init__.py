"""Costly limit states: which solver runs to make, and when their surrogates are good enough."""
