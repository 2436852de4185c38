"""Warnings about input that is valid but probably wrong."""
