"""Users' files and arrays to observations."""
