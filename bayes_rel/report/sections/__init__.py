"""The blocks for each part of a result's document. `commands.py` puts them in order."""
