"""Let small groups borrow the shape of their distribution."""
