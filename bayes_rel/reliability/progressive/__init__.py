"""Sequences of member failures, by branch and bound."""
