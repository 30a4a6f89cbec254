"""Every number that the findings against a baseline chose rather than derived."""


class Suspecting:
    MOST_SUBJECTS = 12  # that are examined; a fault in more has one cause
    ZOOM_BLOCKS = 4  # a long batch is searched in blocks, and then again within so many
    OTHER_STEPS = 0.5  # of the reported step, for more steps to be listed with it
    # An interval with two ends is reported if it explains this much more than a step, or leaves
    # this share of what a step leaves.
    BURST_GAIN, BURST_RESIDUE = 1.15, 0.6
    LEAST_GAIN = 10.0  # a log-likelihood ratio, for a change to be given a row
    # The suspects of a column compete by the share of a series' variance that they explain. These
    # stand in for that share, for a change throughout and for one that is placed without a series.
    UNPLACED, EXACT_PLACE = 0.15, 0.8
    NEAR_BEST = 0.85  # a likelier cause is reported if it explains this share of what the best does
    # Outliers widen the range this many times as much as the typical size, in logs, and fill no
    # interval longer than this. New units change the typical size by at least this, in logs.
    FEW_VALUES, FEW_ROWS, NEW_UNITS = 6.0, 10, 0.3
    LONG_RUN = 0.1  # of the rows
    SORTED = 0.03  # the share of steps that may go the other way in a sorted column
    COPIES_EXPLAIN = 2  # copied rows account for a rise in a column's ties of up to twice theirs
