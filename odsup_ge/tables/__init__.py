"""Frames and files to ordered arrays. Private: nothing here is part of the public interface."""
