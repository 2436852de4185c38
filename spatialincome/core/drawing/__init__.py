"""Figures for print, and the layout of maps."""
