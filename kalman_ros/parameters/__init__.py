"""The parameter table, and the parsers of its values."""
