"""Seemingly unrelated regressions with spatial and space-time terms."""
