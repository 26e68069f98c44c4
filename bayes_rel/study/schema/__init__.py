"""The JSON Schema of a study."""
