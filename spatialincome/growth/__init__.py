"""Regional growth rates that add up to a national one (Rojo and Sanz 2004)."""
