"""Frames, Series and arrays as a batch in memory."""
