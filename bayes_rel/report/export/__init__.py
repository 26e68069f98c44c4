"""Failure probabilities as basic events, for the fault trees of a larger system."""
