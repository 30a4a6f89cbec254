"""What the plain test found: a first reading of each deviation in its table of effects."""
