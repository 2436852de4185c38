"""Find a table's header, notes and periods, and change its shape."""
