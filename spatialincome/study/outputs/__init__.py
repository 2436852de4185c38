"""What a study gives: its result, its summary and its folder."""
