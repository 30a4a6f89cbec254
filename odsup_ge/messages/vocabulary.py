"""The words for each topic, for each metric of a clock, and for each cause."""

from __future__ import annotations

from odsup_ge.explain.fault import Cause
from odsup_ge.metrics.metric import Topic

# In these, {} stands for the columns' names. {more} is "more" or "less", and so on.
UP = {"more": "more", "larger": "larger", "higher": "higher", "longer": "longer", "later": "later"}
DOWN = dict(zip(UP, ["less", "smaller", "lower", "shorter", "earlier"], strict=True))

ALL_ROWS = "the rows"
SIDES = {
    "reference": ("the batch", "the reference"),
    "previous": ("the added rows", "the kept rows"),
}

SUBJECTS = {  # of a change along the rows
    Topic.NULLS: "the share of nulls in {}",
    Topic.INFINITIES: "the share of infinities in {}",
    Topic.SIGN: "the share of negative values in {}",
    Topic.ZEROS: "the share of zeros in {}",
    Topic.LABELS: "the share of new labels in {}",
    Topic.MIX: "the mix of labels in {}",
    Topic.LENGTH: "the length of the text in {}",
    Topic.SIZE: "the size of the values in {}",
    Topic.TIES: "the share of repeated values in {}",
    Topic.LEVEL: "the level of {}",
    Topic.SPREAD: "the spread of {}",
    Topic.ROUGHNESS: "the size of the steps from row to row in {}",
    Topic.RELATION: "the correlation between {}",
}
THROUGHOUT = {
    Topic.NULLS: "{} is null {more} often than usual",
    Topic.INFINITIES: "{} is infinite {more} often than usual",
    Topic.SIGN: "{} is negative {more} often than usual",
    Topic.ZEROS: "{} is zero {more} often than usual",
    Topic.LABELS: "{} has labels that past batches lack",
    Topic.MEMBERS: "{} lacks keys that the batch before had",
    Topic.REASSIGNED: "more keys than usual have another value of {} than in the batch before",
    Topic.MIX: "the mix of labels in {} is unusual",
    Topic.VARIETY: "{} has a different value in nearly every row, unlike in the past",
    Topic.KEY_REPEATS: "values of {} repeat more often than usual",
    Topic.LENGTH: "the text in {} is {longer} than usual",
    Topic.STUCK: "{} keeps its value from row to row more than usual",
    Topic.SIZE: "the values of {} are {larger} than usual",
    Topic.TIES: "values of {} repeat {more} often than usual",
    Topic.CAP: "values of {} pile up at the greatest, as if capped",
    Topic.OUTLIERS: "the range of {} is wider than usual",
    Topic.LEVEL: "the level of {} is {higher} than usual",
    Topic.SHIFT: "{} shifts along the rows more than usual",
    Topic.LEAP: "{} takes a larger step between two rows than usual",
    Topic.SPREAD: "the spread of {} is {larger} than usual",
    Topic.ROUGHNESS: "{} changes {more} from row to row than usual",
    Topic.DIRECTION: "{} goes up from row to row {more} often than usual",
    Topic.DEPENDENCE: "nearby rows are {more} alike in {} than usual",
    Topic.CYCLE: "{} follows a cycle more closely than usual",
    Topic.REPEATS: "values of {} repeat earlier ones more than usual",
    Topic.RELATION: "{} is {more} related to other columns than usual",
    Topic.DUPLICATES: "more rows than usual are copies of earlier ones",
    Topic.CONTENT: "{subject} is unusual",
    Topic.MISSING_COLUMN: "column {} is missing. {now} of {before} past batches have it",
    Topic.NEW_COLUMN: "column {} is new. {now} of {before} past batches have it",
    Topic.TYPE_CHANGE: "column {} holds {now}, where past batches hold {before}",
}
_THAN = " in {own} than in {other}"
AGAINST_TABLE = {
    Topic.NULLS: "{} is null {more} often" + _THAN,
    Topic.INFINITIES: "{} is infinite {more} often" + _THAN,
    Topic.SIZE: "the values of {} are {larger}" + _THAN,
    Topic.LEVEL: "the level of {} is {higher}" + _THAN,
    Topic.SPREAD: "the spread of {} is {larger}" + _THAN,
    Topic.TIES: "{} has its common values {more} often" + _THAN,
    Topic.OUTLIERS: "{} has extreme values more often" + _THAN,
    Topic.KEY_REPEATS: "{} has one value far {more} often" + _THAN,
    Topic.LENGTH: "the text in {} is {longer}" + _THAN,
    Topic.RELATION: "{} go together differently" + _THAN,
    Topic.DISTRIBUTION: "{subject} differs between {own} and {other}",
    Topic.MISSING_COLUMN: "column {} is missing, and {table} has it",
    Topic.NEW_COLUMN: "column {} is new, since {table} lacks it",
    Topic.TYPE_CHANGE: "column {} holds {now}, where {table} holds {before}",
}
OF_CLOCKS = {
    "clock.stray": "the clock {} has times that are far from the rest",
    "clock.unit": "the clock {} has {larger} numbers than expected",
    "clock.middle": "the clock {} is {later} than expected",
    "clock.last": "the clock {} ends {later} than expected",
    "clock.first": "the clock {} starts {later} than expected",
    "clock.gap": "the clock {} has a longer gap than expected",
    "calendar": "the column {} does not follow from the batch's time, as it did in past batches",
}
STALE = {
    "clock.middle": "the batch is stale: by {}, its rows are from before its period",
    "rows.stale": "the batch is stale: it has the same rows as an earlier one",
    "rows.kept": "more rows than usual are stale: the batch before had them too",
    "keys.kept": "more keys in {} than usual are stale: the batch before had them too",
    "values.kept.by_key": "{} is stale: more keys than usual have the value of the batch before",
    "values.kept": "{} is stale: more of its values than usual are those of the batch before",
}
EXCUSES = {
    "approval": "It only warns, since these rows were approved.",
    "warn": "It only warns, by the rule {!r}.",
    "tolerance": "It only warns, since it is within the tolerance {!r}.",
    "holidays": "It only warns, because of {}.",
}
CAUSES = {
    Cause.UNITS: "The spread has changed by a like factor, so look for a change of units.",
    Cause.PLACEHOLDER: "Those rows all hold one value, so look for a placeholder.",
    Cause.LOADED_TWICE: "Look for rows that were loaded twice.",
    Cause.TIME_ZONE: "Its first and last times have moved alike, so look for another time zone.",
}
SORTED_ADVICE = {  # by whether the check itself put the rows in order
    True: "If that is intended, order by arrival time instead, or leave the column out.",
    False: "Shuffle them before you train on them or split them. If it is a feed, set order_by.",
}
