from dataclasses import replace

from odsup_ge.report.text import verdict_lines


def changed(verdict, **fields):
    return replace(verdict, result=replace(verdict.result, **fields))


def test_control_characters_are_escaped(rejected):
    lines = verdict_lines(rejected)
    assert all(line.isprintable() for line in lines)
    assert "\\x1b[2J" in "".join(lines)


def test_a_plain_pass_shows_no_findings(rejected):
    text = "\n".join(verdict_lines(changed(rejected, pvalue=0.05)))
    assert text.startswith("PASSED: no evidence")
    assert "Findings" not in text


def test_a_pass_under_min_effect_says_so(rejected):
    text = "\n".join(verdict_lines(replace(rejected, min_effect=0.99)))
    assert "PASSED: the departure from IID is significant, but smaller than min_effect" in text
    assert "Departures that are too small to reject it:" in text


def test_rounding_does_not_hide_which_side_of_alpha_p_is_on(rejected):
    assert "p = 0.0099999 < alpha = 0.01" in verdict_lines(changed(rejected, pvalue=0.0099999))[0]


def test_a_thousand_of_everything_fits_one_screen(rejected):
    names = [f"column {i}" for i in range(1000)]
    crowded = changed(
        rejected,
        columns=names,
        order_by=names,
        tied_rows=1200,
        skipped_columns={name: f"reason {len(name)} {name[-1]}" for name in names},
        findings=rejected.result.findings * 1000,
        warnings=["long " * 1000, *names],
    )
    lines = verdict_lines(crowded)
    assert len(lines) <= 20
    assert max(map(len, lines)) < 300
    for expected in ("1,200 rows tie", "Skipped 'column 0'", "Warning: long", "998 more warnings"):
        assert expected in "\n".join(lines)
