"""What users get from a fit: estimates, groups, checks and explanations."""
