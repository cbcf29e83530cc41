"""Studies of the year classes."""
