"""Run the studies, print their tables, and keep them under benchmarks/output/."""

from __future__ import annotations

import argparse
from collections.abc import Callable

from benchmarks import (
    backtest_study,
    baseline_study,
    change_study,
    content_study,
    explanation_study,
    feed_study,
    group_study,
    holiday_study,
    long_history,
    long_sources,
    many_feeds,
    offending_study,
    order_speed,
    own_past_study,
    paper_study,
    power_study,
    published_speed,
    published_warning,
    season_study,
    segment_study,
    size_study,
    snapshot_speed,
    snapshot_study,
    spark_study,
    speed_study,
    summary_study,
    wide_sources,
)
from benchmarks.runner import OUTPUT

STUDIES: dict[str, Callable[[float], str]] = {
    "size": lambda effort: size_study.run(effort=effort),
    "power": lambda effort: power_study.run(effort=effort),
    "paper": lambda effort: paper_study.run(effort=effort),
    "explanation": lambda effort: explanation_study.run(effort=effort),
    "changes": lambda effort: change_study.run(effort=effort),
    "groups": lambda effort: group_study.run(effort=effort),
    "own-pasts": lambda effort: own_past_study.run(effort=effort),
    "feeds": lambda effort: feed_study.run(effort=effort),
    "season": lambda effort: season_study.run(effort=effort),
    "summaries": lambda effort: summary_study.run(effort=effort),
    "holidays": lambda effort: holiday_study.run(effort=effort),
    "segments": lambda effort: segment_study.run(effort=effort),
    "offending": lambda effort: offending_study.run(effort=effort),
    "slow-change": lambda effort: backtest_study.slow_change(effort=effort),
    "limits": lambda effort: backtest_study.limits(effort=effort),
    "steady": lambda effort: baseline_study.false_alarms(effort=effort),
    "baseline-power": lambda effort: baseline_study.power(effort=effort),
    "split-size": lambda effort: snapshot_study.false_alarms(effort=effort),
    "split-power": lambda effort: snapshot_study.power(effort=effort),
    "content": lambda effort: content_study.run(effort=effort),
    "snapshot-cost": lambda effort: snapshot_speed.run(effort=effort),
    "warning": lambda effort: published_warning.run(effort=effort),
    "speed": lambda effort: "\n\n".join(
        [order_speed.run(), speed_study.run(), published_speed.run()]
    ),
    "sources": lambda effort: long_sources.run(effort=effort),
    "wide": lambda effort: wide_sources.run(effort=effort),
    "segment-cost": lambda effort: segment_study.cost(),
    "summary-cost": lambda effort: summary_study.cost(),
    "history": lambda effort: long_history.run(effort=effort),
    "many-feeds": lambda effort: many_feeds.run(effort=effort),
    "backtest": lambda effort: backtest_study.cost(),
    "spark": lambda effort: spark_study.run(effort=effort),
}
_APART = (
    "warning",
    "speed",
    "sources",
    "wide",
    "snapshot-cost",
    "segment-cost",
    "summary-cost",
    "history",
    "many-feeds",
    "backtest",
    "spark",
)
STATISTICAL = [name for name in STUDIES if name not in _APART]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "studies", nargs="*", help=f"of {', '.join(STUDIES)}; by default {', '.join(STATISTICAL)}"
    )
    parser.add_argument("--effort", type=float, default=1.0, help="multiplies the number of runs")
    options = parser.parse_args()
    if unknown := set(options.studies) - set(STUDIES):
        parser.error(f"no study is called {min(unknown)!r}")
    if not options.effort > 0:
        parser.error("--effort must be above 0")
    OUTPUT.mkdir(exist_ok=True)
    for name in options.studies or STATISTICAL:
        text = STUDIES[name](options.effort)
        (OUTPUT / f"{name}.md").write_text(text + "\n", encoding="utf-8")
        print(f"\n## {name}\n\n{text}", flush=True)


if __name__ == "__main__":
    main()
