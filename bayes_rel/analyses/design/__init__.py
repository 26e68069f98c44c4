"""The best design that meets its constraints on reliability."""
