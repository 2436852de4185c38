"""Inequality of weighted incomes, with bootstrap intervals."""
