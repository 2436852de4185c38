"""Inequality and poverty from sorted records, and their bootstrap."""
