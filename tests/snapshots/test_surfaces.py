"""A second table on the command, the expectation, `assert_iid` and Spark."""

import json
import re
import subprocess
import sys
from pathlib import Path

import great_expectations as gx
import numpy as np
import pandas as pd
import pytest
import yaml

from odsup_ge import ExpectColumnValuesToBeIid, iid_test
from odsup_ge.errors import ConfigurationError, DataError
from odsup_ge.testing import assert_iid
from tests.gx.helpers import details, frame_definition, new_context, reason
from tests.snapshots.tables import outline, sales, texts, visits
from tests.support import REPOSITORY

TRAIN, TEST = sales(1200), sales(400, seed=1)
LEAKY = pd.concat([TRAIN[:40], TEST[40:]], ignore_index=True)


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, rows in {"train": TRAIN, "test": TEST, "leaky": LEAKY}.items():
        rows.to_csv(f"{name}.csv", index=False)


def test_the_command_gives_the_three_outcomes_and_always_the_count(odsup):
    passed, rejected, missing = (
        odsup(f"check {batch}.csv --reference {reference}.csv")
        for batch, reference in [("test", "train"), ("leaky", "train"), ("test", "none")]
    )
    assert (passed.code, rejected.code, missing.code) == (0, 1, 2)
    assert "reference of 1,200 rows in train.csv. Shared: 0 rows." in passed.out
    assert "split again" in rejected.out
    assert "odsup learn" not in rejected.out


def test_the_reference_is_read_as_the_batch_is_and_is_never_overwritten(odsup):
    for name, rows in {"a.txt": TEST, "b.txt": TRAIN}.items():
        Path(name).write_text("Sales\n" + rows.to_csv(index=False, sep=";", decimal=","))
    assert odsup("check a.txt --reference b.txt --skip-rows 1 --decimal ,").code == 0
    assert "is an input" in odsup("check a.txt --reference b.txt --report b.txt").err


def test_a_sorted_file_is_to_be_shuffled(odsup):
    TRAIN.sort_values("weight").to_csv("sorted.csv", index=False)
    out = odsup("check sorted.csv").out
    assert "Shuffle them" in out
    assert "arrival" not in out
    assert "odsup learn" not in out


def test_the_page_shows_both_sides_and_keeps_text_as_text(odsup, browser):
    label = "<img src=x onerror=alert(1)>$x$"
    LEAKY.assign(shop=LEAKY["shop"].mask(LEAKY.index > 350, label)).to_csv("odd.csv", index=False)
    odsup("check odd.csv --reference train.csv --show-values --report page.html")
    page = browser.open(Path("page.html"))
    assert "like the reference" in page.inner_text("h1")
    assert label in page.inner_text("body")
    assert page.eval_on_selector_all("img", "all => all.map(i => i.naturalWidth)") == [900]


def test_the_plot_has_each_side_s_own_shares():
    batch = TEST.assign(weight=TEST["weight"].mask(TEST.index < 100))
    (panel,) = iid_test(batch, reference=TRAIN).plot().axes
    assert [bar.get_height() for bar in panel.patches] == [0.25, 0.75, 0, 1]
    assert len(iid_test(TEST, reference=TRAIN).plot().axes[0].containers) == 2


def test_assert_iid_takes_a_table_or_a_path():
    assert assert_iid(TEST, reference="train.csv").pvalue == iid_test(TEST, reference=TRAIN).pvalue
    with pytest.raises(AssertionError, match="40 of the 400 rows"):
        assert_iid(LEAKY, reference=TRAIN)
    with pytest.warns(UserWarning, match="removed_rows"):
        assert_iid(TRAIN[1:], previous=Path("train.csv"), warn="removed_rows")


def test_a_saved_suite_holds_the_path_and_marks_the_leaked_rows(tmp_path):
    context = new_context(mode="file", project_root_dir=tmp_path)
    expectation = ExpectColumnValuesToBeIid(reference=Path("train.csv"))
    context.suites.add(gx.ExpectationSuite("split", expectations=[expectation]))
    saved = json.loads((tmp_path / "gx/expectations/split.json").read_text())
    assert saved["expectations"][0]["kwargs"] == {"reference": "train.csv"}

    context = new_context(mode="file", project_root_dir=tmp_path)
    definition = gx.ValidationDefinition(
        name="v", data=frame_definition(context), suite=context.suites.get("split")
    )
    run = context.validation_definitions.add(definition).run(
        batch_parameters={"dataframe": LEAKY}, result_format="COMPLETE"
    )
    assert (run.success, run.results[0].result["unexpected_index_list"]) == (False, [*range(40)])
    context.build_data_docs()
    (page,) = (tmp_path / "gx/uncommitted/data_docs/local_site/validations").rglob("*.html")
    assert all(words in page.read_text() for words in ("share nothing", "[leak]", "image/png"))


def test_the_expectation_refuses_rows_and_says_when_the_file_is_gone():
    with pytest.raises(ValueError, match="a saved suite holds no rows"):
        ExpectColumnValuesToBeIid(reference=TRAIN)
    batch = frame_definition(new_context()).get_batch({"dataframe": TEST})
    assert "no such file" in reason(batch.validate(ExpectColumnValuesToBeIid(previous="gone.csv")))


@pytest.mark.latest_only
def test_on_spark_keys_and_exact_copies_give_what_they_give_in_memory(spark):
    rows = visits(120)
    rows["text"] = texts(len(rows))["text"]
    batch, reference = rows[rows["patient"] <= 40].copy(), rows[rows["patient"] >= 40]
    batch["pressure"] += 15
    reference.to_parquet("train.parquet", index=False)
    asset = new_context().data_sources.add_spark("spark").add_dataframe_asset("frame")
    frame = spark.createDataFrame(batch).repartition(3)
    on_spark = asset.add_batch_definition_whole_dataframe("all").get_batch({"dataframe": frame})

    options = {"reference": str(Path("train.parquet").resolve()), "key": "patient"}
    found = details(on_spark.validate(ExpectColumnValuesToBeIid(**options)))
    expected = iid_test(batch, **options)
    assert found["reference"] == expected.reference
    assert found["iid_pvalue"] == pytest.approx(expected.iid_pvalue, rel=1e-3)
    assert {(f["kind"], *f["columns"]) for f in found["findings"]} >= {*outline(expected)}


@pytest.mark.latest_only
def test_what_spark_cannot_do_is_refused(spark):
    frame = spark.createDataFrame(texts(40))
    with pytest.raises(DataError, match=r"not searched for on Spark.*ignore='text:leak'"):
        iid_test(frame, reference=texts(60, seed=1))
    with pytest.raises(ConfigurationError, match="does not work on Spark"):
        iid_test(frame, previous=frame)
    with pytest.raises(ConfigurationError, match="Give both on Spark"):
        iid_test(TEST, reference=frame)


@pytest.mark.slow
@pytest.mark.latest_only
def test_the_workflow_s_own_steps_pass_a_fair_change_and_stop_a_bad_one():
    steps = yaml.safe_load((REPOSITORY / "examples/github_actions.yml").read_text())["jobs"][
        "check"
    ]["steps"]
    scripts = [step["run"] for step in steps if re.search("odsup check", step.get("run", ""))]
    rows = sales(1000).assign(id=np.arange(1000))

    def run(script):
        path = f"{Path(sys.executable).parent}:/usr/bin:/bin"
        settings = {"PATH": path, "BASE": "main", "RUNNER_TEMP": "."}
        return subprocess.run(["bash", "-ec", script], env=settings, capture_output=True).returncode

    def write(train, test):
        Path("data").mkdir(exist_ok=True)
        train.to_parquet("data/train.parquet", index=False)
        test.to_parquet("data/test.parquet", index=False)

    write(rows[:600], rows[800:])
    assert not run(
        "git init -qb main; git add data; git -c user.name=a -c user.email=a@b commit -qm v1"
    )
    write(rows[:800], rows[800:])
    assert [*map(run, scripts)] == [0, 0, 0]
    write(rows[5:850].sort_values("amount"), rows[800:])
    assert [*map(run, scripts)] == [1, 1, 1]
