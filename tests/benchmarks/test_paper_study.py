import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks import paper_study, runner
from benchmarks.paper_models import CELLS, Cell, sample
from benchmarks.paper_report import PAPER_TABLES, Count, disagreements, read_paper_tables
from tests.support import REPOSITORY

pytestmark = [pytest.mark.slow, pytest.mark.latest_only]

SOME_CELLS = {
    "odsup_test": [
        Cell("M0", 400),
        Cell("MD", 400, 0.0012),
        Cell("VCP", 400, 1.3),
        Cell("MA", 400, 5),
    ],
    "cp1": [Cell("MD", 400, 0.00075), Cell("MA", 400, 1)],
    "cp2": [Cell("VCP", 400, 1.15)],
}


@pytest.mark.parametrize("name", SOME_CELLS)
def test_rejection_rates_agree_with_the_paper(name):
    measured = {}
    for cell in SOME_CELLS[name]:
        pvalues = runner.run_cell(paper_study.TESTS[name].test, cell.name, cell.draw, range(200))
        measured[cell] = Count(int(np.sum(pvalues < 0.05)), 200)
    assert disagreements(measured, read_paper_tables(PAPER_TABLES)[name]) == []


def test_a_gap_beyond_monte_carlo_error_is_a_disagreement():
    near, far = CELLS[:2]
    measured = {near: Count(105, 200), far: Count(140, 200)}
    assert disagreements(measured, dict.fromkeys(measured, Count(500, 1000))) == [far]


def test_the_grid_is_the_papers():
    assert tuple(read_paper_tables(PAPER_TABLES)["odsup_test"]) == CELLS


def test_the_manual_s_best_of_six_follows_from_the_paper_s_tables():
    tests = read_paper_tables(PAPER_TABLES).values()
    best = [max(counts[cell].percent for counts in tests) for cell in CELLS if not cell.is_iid]
    assert f"| {np.mean(best):.1f} |\n" in (REPOSITORY / "docs/evidence.md").read_text(
        encoding="utf-8"
    )


def test_models_follow_their_definitions():
    def draw(model, parameter, ma_coefficient=0):
        return sample(model, 10, parameter, ma_coefficient, np.random.default_rng(0))

    noise, i = draw("M0", 0), np.arange(1, 11)[:, None]
    moving_average = noise + 7 * np.vstack([np.zeros(5), noise[:-1]])
    assert_allclose(draw("MD", 0.5), 0.5 * i + noise)
    assert_allclose(draw("VCP", 2), np.where(i > 5, 2, 1) * noise)
    assert_allclose(draw("MA", 7), moving_average)
    assert_allclose(draw("MDMA", 0.5, 7), 0.5 * i + moving_average)
    assert_allclose(draw("VCPMA", 2, 7), np.where(i > 5, 2, 1) * moving_average)
    rows = draw("AR", 0.3)
    assert_allclose(rows, np.vstack([noise[:2], 0.3 * (rows[1:-1] - rows[:-2]) + noise[2:]]))


def test_workers_give_the_runs_that_one_process_gives():
    cell, test = CELLS[0], paper_study.TESTS["cp1"].test
    found = runner.simulate(test, {cell.name: cell.draw}, 11, workers=2)[cell.name]
    assert_array_equal(found, runner.run_cell(test, cell.name, cell.draw, range(11)))
    assert len(set(found)) > 1


def test_one_test_is_rerun_and_the_others_are_kept(tmp_path):
    cell = Cell("MD", 800, 0.0015)
    runner.save("paper_cp2", {cell.name: np.array([0.01, 0.5, 0.5, 0.5])}, tmp_path)
    tables = tmp_path / "tables.csv"
    tables.write_text(
        "model,n,parameter,ma_coefficient,odsup,pca,cp1,cp2,adcr,adcv\n"
        "MD,800,0.0015,0,1,2,3,4,5,6\n"
    )

    text = paper_study.run(
        ["cp1"], effort=0.02, cells=[cell], workers=1, output=tmp_path, paper_tables=tables
    )

    assert f"| {cell.name} | 100.0 (3.0) | 25.0 (4.0) |" in text
    assert "| `cp1` | 10 | 0 of 1 | 100.0 | 3.0 | MD |" in text
    assert (tmp_path / "paper_summary.md").read_text() == text
    assert (tmp_path / "paper_power.png").read_bytes().startswith(b"\x89PNG")
