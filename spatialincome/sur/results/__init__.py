"""The fit that users hold, print, save and compare."""
