"""The ways in which people spell nulls, booleans, numbers and dates as text."""
