"""Draft a study file from an office's downloads."""
