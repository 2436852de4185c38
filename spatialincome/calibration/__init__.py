"""Reweight a sample to known totals, area by area (Hortas-Rico and Onrubia 2014)."""
