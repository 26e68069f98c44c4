"""What a solver's outputs depend on, found without running it: files, code and values."""
