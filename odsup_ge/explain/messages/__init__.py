"""Findings in words, with example values if the user asks for them."""
