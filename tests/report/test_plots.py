import io
import sys

import numpy as np
import pytest
from matplotlib.image import imread

from odsup_ge import IidResult, iid_test
from odsup_ge.report.plots import png_bytes


def test_the_process_and_the_offending_column_are_drawn_with_the_place_marked(rejected):
    process, trace, *_ = rejected.result.plot().axes
    assert "99% band under IID" in [text.get_text() for text in process.get_legend().get_texts()]
    assert process.get_ylim()[1] > max(max(line.get_ydata()) for line in process.lines)
    assert "$" in trace.get_title("left")
    [mark] = trace.lines
    assert mark.get_xdata()[0] == rejected.result.findings[0].row


@pytest.mark.filterwarnings("error")
def test_any_name_is_drawn_as_text_without_warnings(rejected):
    assert imread(io.BytesIO(png_bytes(rejected.result.plot()))).shape[1] == 900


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
