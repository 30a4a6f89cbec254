"""What are the columns? Frames to ordered arrays, by one set of rules."""
