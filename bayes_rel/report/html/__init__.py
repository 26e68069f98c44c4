"""A saved result as one HTML page, and as a summary for notebooks."""
