"""How the expectation and its results appear in Data Docs.

Great Expectations escapes a template's parameters, but not the template or a plain table cell.
So anything that can hold a user's text goes in as a parameter.
"""

from __future__ import annotations

from collections.abc import Mapping
from html import escape
from typing import Any

from great_expectations.core import ExpectationValidationResult
from great_expectations.core.suite_parameters import is_suite_parameter
from great_expectations.expectations.expectation import render_suite_parameter_string
from great_expectations.expectations.expectation_configuration import ExpectationConfiguration
from great_expectations.expectations.registry import get_expectation_impl
from great_expectations.render import (
    CollapseContent,
    LegacyDiagnosticRendererType,
    LegacyRendererType,
    RenderedComponentContent,
    RenderedStringTemplateContent,
    RenderedTableContent,
)
from great_expectations.render.renderer.renderer import renderer
from great_expectations.render.renderer_configuration import (
    RendererConfiguration,
    RendererValueType,
)
from great_expectations.render.util import parse_row_condition_string

from odsup_ge._results import WARNING, Finding, IidResult
from odsup_ge.checking.verdict import Verdict
from odsup_ge.history.file_format import is_file_text
from odsup_ge.report.html import picture
from odsup_ge.report.phrases import counted, listed, printable, pvalue_text, stated_pvalue
from odsup_ge.report.steps import for_expectation
from odsup_ge.report.wording import (
    advice,
    conclusion,
    groups_tested,
    held_against,
    sections,
    skipped_by_reason,
    with_kind,
)

MOST_NAMES_SHOWN = 12
_AGAINST_TABLE = {
    "reference": " must be like those of $reference, and share nothing with them",
    "previous": " must be those of $previous, with only like ones added",
}


class DataDocsRenderers:
    """Overrides of Great Expectations' renderers, which it finds by these names."""

    @classmethod
    def _prescriptive_template(
        cls, renderer_configuration: RendererConfiguration
    ) -> RendererConfiguration:
        options = _with_defaults(cls, renderer_configuration.kwargs)
        template, params = _sentence(options, renderer_configuration.include_column_name)
        for name, value in params.items():
            renderer_configuration.add_param(name, RendererValueType.STRING, value)
        renderer_configuration.template_str = template
        return renderer_configuration

    @classmethod
    @renderer(renderer_type=LegacyRendererType.PRESCRIPTIVE)
    @render_suite_parameter_string
    def _prescriptive_renderer(
        cls,
        configuration: ExpectationConfiguration | None = None,
        result: ExpectationValidationResult | None = None,
        runtime_configuration: dict[str, Any] | None = None,
    ) -> list[RenderedStringTemplateContent]:
        configuration = configuration or (result.expectation_config if result else None)
        if configuration is None:
            return []
        settings = runtime_configuration or {}
        kwargs = _with_defaults(cls, configuration.kwargs)
        template, params = _sentence(kwargs, settings.get("include_column_name") is not False)
        if kwargs.get("row_condition"):
            template = f"If $row_condition, then {template}"
            params["row_condition"] = parse_row_condition_string(kwargs["row_condition"])
        return [_template(template, params, styling=settings.get("styling") or {})]

    @classmethod
    @renderer(renderer_type=LegacyDiagnosticRendererType.OBSERVED_VALUE)
    def _diagnostic_observed_value_renderer(
        cls,
        configuration: ExpectationConfiguration | None = None,
        result: ExpectationValidationResult | None = None,
        runtime_configuration: dict[str, Any] | None = None,
    ) -> str:
        tested = result_of(result)
        if tested is None:
            return "could not test" if exception_of(result) else "--"
        lines = [
            escape(stated_pvalue(tested.pvalue)),
            f"effect = {tested.effect:.3g}",
            f"{tested.n_rows:,} rows",
        ]
        if n_warned := sum(each.severity == WARNING for each in tested.findings):
            lines.append(counted(n_warned, "warning"))
        return f'<span style="white-space: nowrap">{"<br>".join(lines)}</span>'

    @classmethod
    @renderer(renderer_type=LegacyDiagnosticRendererType.UNEXPECTED_STATEMENT)
    def _diagnostic_unexpected_statement_renderer(
        cls,
        configuration: ExpectationConfiguration | None = None,
        result: ExpectationValidationResult | None = None,
        runtime_configuration: dict[str, Any] | None = None,
    ) -> list[RenderedStringTemplateContent | CollapseContent]:
        # The inherited renderer writes the traceback, which quotes column names, unescaped.
        exception = exception_of(result)
        if exception is None:
            return []
        return [
            _text(exception["exception_message"], tag="p", classes=["text-danger", "mt-3"]),
            CollapseContent(
                collapse_toggle_link="Show exception traceback...",
                collapse=[_text(exception["exception_traceback"], tag="pre")],
            ),
        ]

    @classmethod
    @renderer(renderer_type=LegacyDiagnosticRendererType.UNEXPECTED_TABLE)
    def _diagnostic_unexpected_table_renderer(
        cls,
        configuration: ExpectationConfiguration | None = None,
        result: ExpectationValidationResult | None = None,
        runtime_configuration: dict[str, Any] | None = None,
    ) -> list[Any] | None:
        if (verdict := verdict_of(result)) is None:
            return None
        summary = _text(
            printable(f"Result: {conclusion(verdict)}."), tag="p", classes=["mt-2", "mb-0"]
        )
        findings = [_findings_table(heading, some) for heading, _, some in sections(verdict)]
        notes = [_text(n, tag="p", classes=["small", "mt-2", "mb-0"]) for n in _notes(verdict)]
        return [summary, *findings, *notes, _plot(verdict)]


def _with_defaults(expectation_class: Any, kwargs: Mapping[str, Any]) -> dict[str, Any]:
    """A configuration leaves out defaults, and a user's subclass may have its own."""
    defaults = {name: field.default for name, field in expectation_class.__fields__.items()}
    return {**defaults, **kwargs}


def _sentence(kwargs: Mapping[str, Any], name_the_column: bool) -> tuple[str, dict[str, str]]:
    """A template that says what is expected, and its parameters."""
    names = ("column", "column_list", "order_by", "by", "alpha", "min_effect")
    shown = {name: kwargs[name] for name in names if kwargs[name]}
    if "column" in shown:
        template = "$column values" if name_the_column else "values"
    else:
        template = "rows of $column_list" if "column_list" in shown else "rows of the table"
    if "order_by" in shown:
        template += ", ordered by $order_by,"
    if "by" in shown:
        template += " within each $by"
    if baseline := kwargs["baseline"]:
        shown["baseline"] = "stored in this suite" if is_file_text(baseline) else baseline
        template += " must be like those of the past batches in the baseline $baseline."
    elif other := next((name for name in _AGAINST_TABLE if kwargs[name]), None):
        shown |= {name: kwargs[name] for name in (other, "key") if kwargs[name]}
        template += _AGAINST_TABLE[other] + ", by the key $key" * ("key" in shown) + "."
    else:
        template += " must be independent and identically distributed (IID)."
    template += " They fail if the p-value is below $alpha"
    if "min_effect" in shown:
        template += " and the effect is at least $min_effect"
    if kwargs["method"] != "multiscale":
        shown["method"] = kwargs["method"]
        template += ", by the $method method"
    return f"{template}.", {name: printable(_spelled(value)) for name, value in shown.items()}


def _spelled(value: Any) -> str:
    if is_suite_parameter(value):
        return f"parameter {value['$PARAMETER']}"
    if isinstance(value, list):
        hidden = len(value) - MOST_NAMES_SHOWN
        return ", ".join(value[:MOST_NAMES_SHOWN]) + (f" and {hidden} more" if hidden > 0 else "")
    return str(value)


def result_of(result: ExpectationValidationResult | None) -> IidResult | None:
    """The result, unless the batch could not be tested or the format left the details out."""
    details = result.result.get("details") if result is not None else None
    return IidResult.from_dict(details) if details else None


def verdict_of(result: ExpectationValidationResult | None) -> Verdict | None:
    if (tested := result_of(result)) is None or not (result and result.expectation_config):
        return None
    config = result.expectation_config
    options = _with_defaults(get_expectation_impl(config.type), config.kwargs)
    return for_expectation(Verdict(tested, options["alpha"], options["min_effect"]))


def exception_of(result: ExpectationValidationResult | None) -> Mapping[str, Any] | None:
    if result is None:
        return None
    info = result.exception_info
    entries = [info] if "raised_exception" in info else info.values()  # flat, or keyed by metric
    return next((entry for entry in entries if entry["raised_exception"]), None)


def _findings_table(heading: str, findings: list[Finding]) -> RenderedTableContent:
    rows: list[Any] = [
        [
            _text(with_kind(finding)),
            _text(pvalue_text(finding.pvalue), classes=["text-nowrap"]),
            _text(f"{finding.effect:.3g}", classes=["text-nowrap"]),
        ]
        for finding in findings
    ]
    header: list[Any] = [heading, "p-value", "Effect"]
    return RenderedTableContent(
        table=rows,
        header_row=header,
        styling={"body": {"classes": ["table-bordered", "table-sm", "mt-3"]}},
    )


def _notes(verdict: Verdict) -> list[str]:
    tested = verdict.result
    skipped = skipped_by_reason(tested.skipped_columns)
    notes = [f"Skipped {listed(names)}: {reason}." for reason, names in skipped.items()]
    if tested.tied_rows:
        notes.append(f"{tested.tied_rows:,} rows tie on order_by and were put in a random order.")
    notes = [
        held_against(verdict) or "",
        groups_tested(verdict) or "",
        *notes,
        *tested.warnings,
        *advice(verdict),
    ]
    return [printable(note) for note in notes if note]


def _plot(verdict: Verdict) -> RenderedComponentContent:
    # An inline image, because Great Expectations' own graphs need Vega from a CDN.
    image = '<img src="{src}" alt="{alt}" style="width: 100%; max-width: 760px">'
    image = image.format(**picture(verdict))
    return _template(image, {}, tag="div", styling={"classes": ["mt-3"]})


def _text(
    text: str, *, tag: str = "span", classes: list[str] | None = None
) -> RenderedStringTemplateContent:
    return _template("$text", {"text": text}, tag=tag, styling={"classes": classes or []})


def _template(
    template: str, params: dict[str, str], **options: Any
) -> RenderedStringTemplateContent:
    return RenderedStringTemplateContent(
        string_template={"template": template, "params": params, **options}
    )
