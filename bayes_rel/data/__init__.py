"""Users' files and arrays to observations, by way of `formats`, `tables` and `columns`."""
