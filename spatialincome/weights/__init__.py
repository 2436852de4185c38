"""Spatial weights, labelled by area code."""
