"""Studies of false alarms, power and speed. Not part of the installed package."""
