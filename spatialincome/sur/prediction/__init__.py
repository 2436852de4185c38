"""Apply fitted or published coefficients to areas."""
