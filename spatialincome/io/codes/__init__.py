"""Find and clean the codes of areas, and set totals aside."""
