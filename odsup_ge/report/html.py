"""The outcomes as one HTML page, which runs no script and fetches nothing."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cache
from importlib.resources import files

import jinja2

from odsup_ge.checking.verdict import Verdict
from odsup_ge.explain.failures import only_warning
from odsup_ge.report import phrases, wording
from odsup_ge.report.outcomes import FileOutcome, overall_status

# With many files, drawing every plot would take minutes.
_MOST_PLOTS = 20


def html_report(verdict: Verdict, *, source: str) -> str:
    """The page for one batch. `source` says where the rows came from."""
    return html_page([FileOutcome(source, verdict)], {})


def html_page(outcomes: Sequence[FileOutcome], settings: Mapping[str, object]) -> str:
    """The page for any number of batches, those that need attention first."""
    return rendered(
        "page.html",
        outcomes=sorted(outcomes, key=lambda each: -each.exit_code),
        status=overall_status(outcomes),
        question=wording.question(next((each.verdict for each in outcomes if each.verdict), None)),
        settings=settings,
        most_plots=_MOST_PLOTS,
        picture=picture,
        wording=wording,
    )


def rendered(template: str, **facts: object) -> str:
    return _compiled(template).render(phrases=phrases, **facts)


@cache
def _compiled(template: str) -> jinja2.Template:
    """A template whose output is escaped, and can steer no terminal."""
    environment = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=_printable,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    text = files("odsup_ge.report").joinpath(template).read_text(encoding="utf-8")
    return environment.from_string(text)


def _printable(value: object) -> object:
    """What a macro returns is HTML already."""
    return value if hasattr(value, "__html__") else phrases.printable(str(value))


def picture(verdict: Verdict) -> dict[str, str]:
    """The `src` and the `alt` of its plot. One that cannot be drawn leaves only the reason."""
    warnings: list[str] = []
    with only_warning("Drawing the plot", warnings):
        from odsup_ge.report.plots import png_address  # Matplotlib is slow to load

        return {"src": png_address(verdict.to_draw().plot()), "alt": wording.picture(verdict)}
    return {"src": "data:,", "alt": warnings[0]}
