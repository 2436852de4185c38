"""From regions to areas: the recursive multiplier and the area-to-point model."""
