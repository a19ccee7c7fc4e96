"""Errors that any sensor can have. Each module here with a `KIND` adds its keys and blocks."""
