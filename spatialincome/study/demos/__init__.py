"""The demos, and the simulated country of the manual."""
