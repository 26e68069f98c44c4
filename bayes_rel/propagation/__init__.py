"""From all the draws to bounds."""
