"""Carry tables from old areas to new ones, through mergers and splits."""
