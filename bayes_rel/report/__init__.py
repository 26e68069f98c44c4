"""Showing a result: `sections/` builds its blocks, and `terminal.py` and `html/` render them."""
