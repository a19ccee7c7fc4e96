"""A body that moves in three dimensions."""
