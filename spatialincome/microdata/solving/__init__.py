"""Find the weights that meet each area's totals."""
