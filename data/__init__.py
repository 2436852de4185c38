"""Data sets that ship with the package; SOURCES.md credits them."""
