"""Finding the table of named columns in a grid, or in a user's arrays."""
