"""What a feature or a view measures."""

from enum import IntEnum


class Aspect(IntEnum):
    LEVEL = 0  # the normal score of the mid-rank
    SPREAD = 1  # its distance from the centre
    NULL = 2
    CATEGORY = 3  # an indicator, or a hashed sign
    VALUE = 4  # an indicator of one of a few numbers
    TIES = 5  # how often the value occurs, which shows rounding and new categories
    SHAPE = 6  # waves over the ranks, which see skew and humps
    PAIR = 7  # how two columns move together
    TOTAL_SPREAD = 8  # the sum of all spreads
    JOINT = 9  # what all columns show together, beyond level and spread
    EQUALITY = 10  # which cells, or which whole rows, are equal


LOCATION_ASPECTS = (Aspect.LEVEL, Aspect.CATEGORY, Aspect.NULL)
