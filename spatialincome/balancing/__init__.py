"""Fill a table from its margins (Fernández-Vázquez 2013)."""
