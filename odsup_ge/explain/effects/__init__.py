"""What the plain test found: a first guess at each deviation in its table of effects."""
