"""Study files and published coefficients that ship with the package."""
