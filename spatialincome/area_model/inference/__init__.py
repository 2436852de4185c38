"""From a linear Gaussian model and its published means to a posterior. Nothing here knows of income."""
