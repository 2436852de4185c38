"""Records and their totals, checked."""
