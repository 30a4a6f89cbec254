"""The outcomes as one HTML page, which runs no script and fetches nothing."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from importlib.resources import files

import jinja2

from odsup_ge.checking.verdict import Verdict
from odsup_ge.report import phrases, wording
from odsup_ge.report.outcomes import Outcome, overall_status

# With many files, drawing every plot would take minutes.
_MOST_PLOTS = 20


def html_report(verdict: Verdict, *, source: str) -> str:
    """The page for one batch. `source` says where the rows came from."""
    return html_page([Outcome(source, verdict)], {})


def html_page(outcomes: Sequence[Outcome], settings: Mapping[str, object]) -> str:
    """The page for any number of batches, those that need attention first."""
    environment = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: phrases.printable(str(value)),
        trim_blocks=True,
        lstrip_blocks=True,
    )
    template = files("odsup_ge.report").joinpath("page.html").read_text(encoding="utf-8")
    return environment.from_string(template).render(
        outcomes=sorted(outcomes, key=lambda each: -each.exit_code),
        status=overall_status(outcomes),
        has_baseline=any(each.verdict and each.verdict.result.baseline for each in outcomes),
        settings=settings,
        most_plots=_MOST_PLOTS,
        plot=_plot_address,
        phrases=phrases,
        wording=wording,
    )


def _plot_address(verdict: Verdict) -> str:
    from odsup_ge.report.plots import png_address  # Matplotlib is slow to load

    return png_address(verdict.to_draw().plot())
