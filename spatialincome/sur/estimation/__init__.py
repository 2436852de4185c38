"""The likelihood, its maximum, and the covariance of the estimates."""
