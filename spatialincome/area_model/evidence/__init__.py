"""Every source of published or surveyed figures, and how they are joined to the areas."""
