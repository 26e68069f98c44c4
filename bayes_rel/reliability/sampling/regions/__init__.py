"""Finding the failure regions, on which importance sampling centres its samples."""
