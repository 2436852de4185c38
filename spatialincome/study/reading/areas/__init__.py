"""From the areas' files to their finished table."""
