"""The area-to-point model: kriging log income from the means of regions."""
