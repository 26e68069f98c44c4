"""The JSON Schema of a study. Its keys come from the tables that the loader checks against."""
