"""What a computation returns, and its JSON and NetCDF forms."""
