"""What happened, and where? From the table of effects to findings."""
