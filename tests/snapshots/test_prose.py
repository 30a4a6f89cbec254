"""Prose is tested by its words."""

import json
import re
import uuid

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.random import default_rng

from odsup_ge import Baseline, iid_test
from odsup_ge.tables.arrow import TEXT
from odsup_ge.tables.prose import split_words
from tests.snapshots.tables import SPORT, outline, prose, texts

TURNING = texts(600, sport=np.repeat([0.1, 0.7], 300))


def chinese(n_rows, characters, seed=0):
    return ["".join(each) for each in default_rng(seed).choice([*characters], (n_rows, 20))]


def test_words_are_in_lower_case_and_scripts_without_spaces_give_pairs():
    words, rows = split_words(pa.array(["It's 5 o’clock, ÉVA!", "", "天气好 ok"], TEXT))  # noqa: RUF001
    assert words.to_pylist() == ["it", "s", "5", "o", "clock", "éva", "天气", "气好", "好", "ok"]
    assert rows.tolist() == [0] * 6 + [2] * 4


def test_a_change_of_topic_is_placed_and_told_by_its_words():
    hidden, shown = (iid_test(TURNING, show_values=shows) for shows in (False, True))
    assert outline(shown) == [("distribution_change", "text")]
    assert abs(shown.findings[0].row - 300) < 20
    telling = re.findall(r"'([a-z]{6})'", shown.findings[0].message)
    assert len(telling) == 3
    assert {*telling} <= {*SPORT}
    assert "label" not in json.dumps(shown.to_dict()["findings"])
    assert not any(word in json.dumps(hidden.to_dict()) for word in SPORT)


def test_shuffled_prose_passes_with_a_running_number_in_it_or_a_duplicate():
    rows = TURNING.sample(frac=1, random_state=0)
    numbered = [f"Question {number}: {text}" for number, text in enumerate(rows["text"])]
    for cells in (numbered, [*rows["text"], rows["text"].iloc[9]]):
        result = iid_test(pd.DataFrame({"text": cells}))
        assert (result.columns, result.pvalue > 0.01) == (["text"], True)


def test_text_without_spaces_is_tested_by_its_characters():
    common = "的一是在不了有和人这中大为上个国我以要他"
    cells = chinese(200, common + "球赛队") + chinese(200, common + "股市价", seed=1)
    assert abs(iid_test(pd.DataFrame({"text": cells})).findings[0].row - 200) < 5


@pytest.mark.parametrize(
    "written",
    [
        str,
        lambda u: u.hex,
        "https://example.com/a-long/path/to-{}?x=1".format,
        "user.{}@example.com".format,
    ],
)
def test_ids_hashes_and_urls_stay_identifiers(written):
    rng = default_rng(0)
    ids = sorted(written(uuid.UUID(bytes=rng.bytes(16))) for _ in range(200))
    assert "id" in iid_test(pd.DataFrame({"id": ids, "x": rng.normal(size=200)})).skipped_columns


@pytest.mark.parametrize("is_streamed", [False, True])
def test_chat_records_and_plain_text_in_files(odsup, tmp_path, request, is_streamed):
    if is_streamed:
        request.getfixturevalue("short_blocks")
    turns = [
        [{"role": "system", "content": "Be brief."}, {"role": "user", "content": t}]
        for t in TURNING["text"]
    ]
    pd.DataFrame({"messages": turns}).to_json(tmp_path / "chat.jsonl", orient="records", lines=True)
    TURNING.to_csv(tmp_path / "text.csv", index=False)

    chat, plain = (
        json.loads(odsup(f"check {tmp_path / n} --json --show-values").out)
        for n in ("chat.jsonl", "text.csv")
    )
    assert plain["pvalue"] == pytest.approx(iid_test(TURNING).pvalue)
    assert chat["findings"][0]["message"].startswith("The wording of 'messages' changes")
    assert "Be brief" not in chat["findings"][0]["message"]


def test_a_reference_on_other_topics_is_rejected():
    result = iid_test(texts(150, seed=1, sport=0.6), reference=texts(500), show_values=True)
    assert outline(result) == [("distribution_change", "text")]
    assert "in more of the texts in the batch than in the reference" in result.findings[0].message


@pytest.mark.parametrize("n_rows", [100, 300])
def test_prose_that_has_turned_into_hashes_is_not_skipped(n_rows):
    hashed = texts(n_rows, seed=1).map(lambda text: text.encode().hex()[:40])
    assert outline(iid_test(hashed, reference=texts(200))) == [("distribution_change", "text")]


def test_a_new_baseline_learns_the_words_and_keeps_none(tmp_path):
    Baseline.learn([texts(300, seed) for seed in range(15)], show_values=True).save(
        path := tmp_path / "b.json"
    )
    assert not any(word in path.read_text() for word in SPORT)
    assert iid_test(texts(300, seed=99), baseline=path).pvalue > 0.01
    foreign = texts(300, seed=99).map(lambda text: text[::-1])
    result = iid_test(foreign, baseline=path)
    assert outline(result) == [("distribution_change", "text")]
    assert "label" not in result.findings[0].message + result._plot_data["histories"][0]["label"]


def test_a_baseline_that_knew_the_column_as_an_identifier_keeps_it_so(monkeypatch):
    def batch(seed):
        rng = default_rng(seed)
        return pd.DataFrame({"x": rng.normal(size=100), "text": prose(rng, np.zeros(100))})

    with monkeypatch.context() as as_released:
        as_released.setattr("odsup_ge.tables.values.is_prose", lambda *counts: False)
        baseline = Baseline.learn([*map(batch, range(12))])
    for each in (baseline, baseline.updated(batch(20))):
        result = iid_test(batch(21), baseline=each)
        assert (result.pvalue > 0.01, [*result.skipped_columns]) == (True, ["text"])
