"""Write results whole or not at all, and lose no file."""
