"""`check` and its parts."""
