"""What a batch shares with its reference."""

import numpy as np
import pandas as pd
import pytest
from numpy.random import default_rng
from PIL import ImageEnhance

from odsup_ge import iid_test
from tests.snapshots.tables import encoded, outline, pictures, sales, texts, visits

pytestmark = pytest.mark.latest_only

TRAIN, TEST = sales(1200), sales(400, seed=1)


def assert_leak(batch, reference, columns, is_leaked, **options):
    result = iid_test(batch, reference=reference, **options)
    assert result.pvalue < 0.01
    assert outline(result)[0] == ("leak", *columns)
    assert f"{is_leaked.sum():,} of the {len(batch):,} rows" in result.findings[0].message
    assert (result.offending(batch) == is_leaked).all()
    return result


def with_first(rows, copies):
    """The batch, and which of its rows are copies."""
    batch = pd.concat([copies, rows[len(copies) :]], ignore_index=True)
    return batch, np.arange(len(batch)) < len(copies)


def test_shared_rows_are_counted_and_marked_whatever_their_ids():
    batch, is_leaked = with_first(TEST, TRAIN[100:120])
    batch, reference = (rows.assign(id=np.arange(len(rows))) for rows in (batch, TRAIN))
    assert assert_leak(batch, reference, [], is_leaked).reference["shared_rows"] == 20


def test_a_column_that_names_the_split_hides_no_leak():
    batch, is_leaked = with_first(TEST, TRAIN[:20])
    assert_leak(batch.assign(part="test"), TRAIN.assign(part="train"), [], is_leaked, warn="part")


def test_rows_that_are_equal_by_chance_are_counted_and_pass():
    batch, reference = (rows[["shop", "items"]] for rows in (TEST, TRAIN))
    result = iid_test(batch, reference=reference)
    assert result.pvalue > 0.01
    assert result.reference["shared_rows"] == len(batch.merge(reference.drop_duplicates()))


@pytest.mark.parametrize(("allowed", "severity"), [(0.06, "warning"), (0.04, "critical")])
def test_a_tolerance_is_of_the_share_of_the_batch(allowed, severity):
    result = iid_test(with_first(TEST, TRAIN[:20])[0], reference=TRAIN, tolerance={"leak": allowed})
    assert result.findings[0].severity == severity


@pytest.mark.parametrize("written", [int, "p{}".format, lambda k: 2**62 + 3 * k])
def test_one_shared_key_is_a_leak(written):
    rows = visits(200)
    batch, reference = rows[rows["patient"] <= 50], rows[rows["patient"] >= 50]
    sides = [
        each.assign(patient=[*map(written, each["patient"].tolist())])
        for each in (batch, reference)
    ]
    result = assert_leak(*sides, ["patient"], (batch["patient"] == 50).to_numpy(), key="patient")
    assert result.reference["shared_keys"] == 1


def test_null_keys_are_not_shared():
    batch, reference = (rows.assign(user=np.nan) for rows in (TEST, TRAIN))
    assert iid_test(batch, reference=reference, key="user").pvalue > 0.01


def reworded(text):
    words = text.split()
    return " ".join([*words[:7], "really", *words[8:]]).capitalize() + "!"


def test_edited_texts_are_a_leak_and_are_quoted_only_on_request():
    reference = texts(600)
    batch, is_leaked = with_first(texts(150, seed=1), reference[300:330].map(reworded))
    rules = {"warn": "distribution_change"}
    hidden = assert_leak(batch, reference, ["text"], is_leaked, **rules)
    shown = iid_test(batch, reference=reference, show_values=True, **rules).findings[0].message
    assert "its row 300" in shown
    assert reference["text"][300][:30] in shown
    assert reference["text"][300][:6] not in str(hidden.to_dict())


def test_one_shared_text_is_a_leak_but_a_greeting_is_not():
    reference, batch = texts(300), texts(100, seed=1)
    greeted = [
        with_first(rows, pd.DataFrame({"text": ["Thanks a lot"]}))[0] for rows in (batch, reference)
    ]
    assert iid_test(greeted[0], reference=greeted[1]).pvalue > 0.01
    batch, is_leaked = with_first(batch, reference[5:6])
    assert_leak(batch, reference, ["text"], is_leaked)


def test_a_long_prompt_that_all_the_texts_have_is_no_leak_and_hides_none():
    prompt = " ".join(texts(2, seed=9)["text"]) + " "
    reference, batch = (prompt + texts(n_rows, seed=n_rows) for n_rows in (300, 100))
    assert iid_test(batch, reference=reference).reference["copies"] == {"text": 0}
    batch, is_leaked = with_first(batch, reference[:10] + " Please.")
    assert_leak(batch, reference, ["text"], is_leaked, warn="distribution_change")


@pytest.mark.parametrize("n_batch", [100, 470])
def test_sentences_from_a_small_template_may_be_equal_by_chance(n_batch):
    slots = default_rng(0).choice(["red", "blue", "old", "new", "big", "odd"], (500, 4))
    rows = pd.DataFrame({"text": ["the {} cat saw {} and {} {} mice".format(*s) for s in slots]})
    result = iid_test(rows[:n_batch], reference=rows[n_batch:])
    assert result.reference["copies"]["text"] > 0
    assert result.pvalue > 0.01


def test_resized_and_recompressed_images_are_a_leak():
    originals = pictures(200)
    copies = [ImageEnhance.Brightness(each.resize((48, 48))).enhance(0.9) for each in originals[:8]]
    reference, fair = (
        pd.DataFrame({"image": map(encoded, some)}) for some in (originals, pictures(60, 1))
    )
    assert iid_test(fair, reference=reference).pvalue > 0.01
    batch, is_leaked = with_first(
        fair, pd.DataFrame({"image": [encoded(c, "JPEG") for c in copies]})
    )
    assert_leak(batch, reference, ["image"], is_leaked, warn="distribution_change")


@pytest.mark.parametrize("n_directions", [48, 2])
def test_vectors_are_near_copies_only_if_chance_could_not_bring_them_so_near(n_directions):
    rng = default_rng(0)
    vectors = rng.normal(size=(1000, n_directions)) @ rng.normal(size=(n_directions, 48))
    reference, fair = (pd.DataFrame({"v": [*some]}) for some in (vectors[200:], vectors[:200]))
    assert iid_test(fair, reference=reference).reference["copies"] == {"v": 0}
    near = vectors[200:203] + rng.normal(0, 0.5 * (n_directions > 2), (3, 48))
    batch, is_leaked = with_first(fair, pd.DataFrame({"v": [*near]}))
    assert_leak(batch, reference, ["v"], is_leaked)
