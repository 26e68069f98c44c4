"""Matplotlib figures of a saved result. Each module has `plots`, which lists its own."""
