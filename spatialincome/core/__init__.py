"""What every layer shares: errors, checked frames, codes, periods, places, text tables and figures."""
