"""Fit the prior to the evidence, and draw from the result."""
