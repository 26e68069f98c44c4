"""Lifetimes with competing causes of failure, to draws of each cause's parameters."""
