"""For each topic, the kind of its findings and the words in which they are given."""

from __future__ import annotations

from typing import NamedTuple

from odsup_ge.metrics.metric import Topic


class Words(NamedTuple):
    """In these, {} stands for the columns' names. {more} is "more" or "less", and so on."""

    kind: str
    subject: str = ""  # what changes along the rows
    throughout: str = ""  # what is unusual in the whole batch
    hint: str = ""
    shown_as: Topic | None = None  # the topic whose figures show it: a share, a level, a spread...
    flag: str = ""  # if its figure is a share of rows, what the column is in those rows

    @property
    def label(self) -> str:
        """For the axis of a plot."""
        return (
            self.subject.removeprefix("the ")
            .split(" in {}")[0]
            .split(" of {}")[0]
            .split(" between {}")[0]
        )


_OTHER, _MIX, _ROWS = "distribution_change", "category_mix", "repeated_rows"

# fmt: off
WORDS = {
    Topic.SORTED: Words("sorted_rows"),
    Topic.NULLS: Words("null_rate", "the share of nulls in {}",
                       "{} is null {more} often than usual", shown_as=Topic.NULLS, flag="null"),
    Topic.INFINITIES: Words(_OTHER, "the share of infinities in {}",
                            "{} is infinite {more} often than usual",
                            "Look for a division by zero.", Topic.INFINITIES, "infinite"),
    Topic.SIGN: Words(_OTHER, "the share of negative values in {}",
                      "{} is negative {more} often than usual",
                      shown_as=Topic.SIGN, flag="negative"),
    Topic.ZEROS: Words(_OTHER, "the share of zeros in {}", "{} is zero {more} often than usual",
                       shown_as=Topic.ZEROS, flag="zero"),
    Topic.LABELS: Words(_MIX, "the share of new labels in {}",
                        "{} has labels that past batches lack",
                        "Look for renamed or recoded values.", Topic.MIX, "a new label"),
    Topic.MIX: Words(_MIX, "the mix of labels in {}", "the mix of labels in {} is unusual",
                     shown_as=Topic.MIX),
    Topic.VARIETY: Words(_MIX, "",
                         "{} has a different value in nearly every row, unlike in the past",
                         "Look for an id in place of a label."),
    Topic.KEY_REPEATS: Words("repeated_values", "",
                             "values of the key {} repeat more often than usual",
                             "Look for a placeholder, or for rows that were loaded twice."),
    Topic.LENGTH: Words(_OTHER, "the length of the text in {}",
                        "the text in {} is {longer} than usual",
                        "Look for a change of format.", Topic.MIX),
    Topic.STUCK: Words("stuck_value", "", "{} keeps its value from row to row more than usual",
                       "Look for a frozen source.", Topic.STUCK),
    Topic.SIZE: Words("scale_change", "the size of the values in {}",
                      "the values of {} are {larger} than usual",
                      "Look for a change of units.", Topic.LEVEL),
    Topic.TIES: Words("rounding_change", "the share of repeated values in {}",
                      "values of {} repeat {more} often than usual",
                      "Look for a change in rounding or precision.", Topic.TIES),
    Topic.CAP: Words(_OTHER, "", "values of {} pile up at the greatest, as if capped",
                     shown_as=Topic.TIES),
    Topic.OUTLIERS: Words("outliers", "", "a few values of {} lie far beyond any that it has held",
                          "Look for a placeholder such as 9999, or for a slip of units.",
                          Topic.LEVEL),
    Topic.LEVEL: Words("level_shift", "the level of {}", "the level of {} is {higher} than usual",
                       shown_as=Topic.LEVEL),
    Topic.SHIFT: Words("level_shift", "", "{} shifts along the rows more than usual"),
    Topic.LEAP: Words("level_shift", "", "{} takes a larger step between two rows than usual"),
    Topic.SPREAD: Words("spread_shift", "the spread of {}",
                        "the spread of {} is {larger} than usual", shown_as=Topic.SPREAD),
    Topic.ROUGHNESS: Words("spread_shift", "", "{} changes {more} from row to row than usual"),
    Topic.DIRECTION: Words(_OTHER, "the share of upward steps in {}",
                           "{} goes up from row to row {more} often than usual"),
    Topic.DISTRIBUTION: Words(_OTHER, "the distribution of {}"),
    Topic.DEPENDENCE: Words("serial_dependence", "",
                            "nearby rows are {more} alike in {} than usual"),
    Topic.FOLLOWING: Words("serial_dependence"),
    Topic.CYCLE: Words("cycle", "", "{} follows a cycle more closely than usual"),
    Topic.REPEATS: Words("repeated_values", "", "values of {} repeat earlier ones more than usual"),
    Topic.RELATION: Words("relation_change", "the correlation between {}",
                          "{} is {more} related to other columns than usual"),
    Topic.REPLAY: Words(_ROWS, hint="Look for a block that was loaded twice."),
    Topic.COPIES: Words(_ROWS, hint="Look for retries or a join that fans out."),
    Topic.DUPLICATES: Words(_ROWS, "", "more rows than usual are copies of earlier ones"),
    # `comparison/delivery.py` has the words of these.
    Topic.STALE: Words("stale_batch"),
    Topic.CLOCK: Words("clock"),
    Topic.ROW_COUNT: Words("row_count"),
}
# fmt: on

UP = {"more": "more", "larger": "larger", "higher": "higher", "longer": "longer"}
DOWN = {"more": "less", "larger": "smaller", "higher": "lower", "longer": "shorter"}
