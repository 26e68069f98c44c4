"""Variables, their copula, limit states and systems."""
