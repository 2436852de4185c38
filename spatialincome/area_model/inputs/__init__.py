"""The areas of each period, checked and as arrays."""
