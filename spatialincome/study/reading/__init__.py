"""From a study's files to checked tables under fixed column names."""
