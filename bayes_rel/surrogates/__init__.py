"""Designs of experiments, and the surfaces that are fitted to their results."""
