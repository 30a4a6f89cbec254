"""A feed's past as a page, as a few lines, as a plot and as JSON."""
