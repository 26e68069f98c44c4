"""A TOML study, checked, to a `Problem` and its settings."""
