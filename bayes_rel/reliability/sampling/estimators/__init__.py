"""The sampling estimators themselves, which know nothing of bounds or warnings."""
