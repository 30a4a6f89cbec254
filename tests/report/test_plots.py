import io
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

from odsup_ge import IidResult, iid_test
from odsup_ge.report.plots import png_bytes


def test_the_grid_comes_first_then_the_column_with_its_change_and_the_process_last(rejected):
    grid, trace, process = rejected.result.plot().axes
    [number], headings = grid.texts, [label.get_text() for label in grid.get_xticklabels()]
    place, line = number.get_position()
    assert (number.get_text(), headings[place], line) == ("1", "Level", 0)
    assert [label.get_text() for label in grid.get_yticklabels()][1:] == ["y"]
    assert "(p < 1e-12)" in process.get_title("left")
    assert "99% band under IID" in [text.get_text() for text in process.get_legend().get_texts()]
    assert process.get_ylim()[1] > max(max(line.get_ydata()) for line in process.lines)
    assert "$" in trace.get_title("left")
    [mark] = trace.lines
    assert mark.get_xdata()[0] == rejected.result.findings[0].row


@pytest.mark.filterwarnings("error")
def test_any_name_is_drawn_as_text_without_warnings(rejected):
    assert imread(io.BytesIO(png_bytes(rejected.result.plot()))).shape[1] == 900


def test_the_grid_also_marks_what_is_beyond_the_findings():
    rng, rows = np.random.default_rng(0), np.arange(900)
    result = iid_test(rng.normal(size=(900, 8)) + 3 * (rows[:, None] >= 100 * np.arange(1, 9)))
    marks = [text.get_text() for text in result.plot().axes[0].texts]
    assert sorted(marks) == [*"123456", "\N{BULLET}", "\N{BULLET}"]


@pytest.mark.filterwarnings("error")
def test_with_values_a_column_is_drawn_in_its_units_along_its_key(awkward_name):
    rng, rows = np.random.default_rng(0), np.arange(600)
    frame = pd.DataFrame(
        {
            "key": [f"{awkward_name} {row:03} x" for row in rows],
            "volts": 230 + rng.normal(size=600) + 10 * (rows // 150 % 2),
        }
    )
    figure = iid_test(frame, order_by="key", show_values=True).plot()
    _, trace, _ = figure.axes
    assert [line.get_xdata()[0] for line in trace.lines] == [150, 300, 450]
    assert 220 < trace.get_ylim()[0] < 230 < 240 < trace.get_ylim()[1] < 250
    assert (trace.get_xlabel(), trace.get_ylabel()) == ("key", "volts")
    assert png_bytes(figure)


def test_a_stored_result_draws_the_same_picture(passed):
    reopened = IidResult.from_dict(passed.to_dict())
    assert png_bytes(reopened.plot()) == png_bytes(passed.result.plot())


def test_a_constant_batch_has_a_plot_that_says_so():
    figure = iid_test(np.ones(30)).plot()
    assert "no variation" in figure.axes[0].texts[0].get_text()
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_pyplot_is_left_alone(passed, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    assert passed.result.plot().canvas.manager is None
