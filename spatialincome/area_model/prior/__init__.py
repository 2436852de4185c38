"""What the area model assumes before it sees a figure. `prior_table` has every number."""
