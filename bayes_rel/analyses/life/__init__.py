"""Lifetimes with competing causes of failure."""
