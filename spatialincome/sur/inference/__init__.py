"""Tests, impacts and simulation from a fit."""
