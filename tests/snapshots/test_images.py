"""Images are tested by their pixels, in folders and in Parquet."""

import json

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.random import default_rng
from PIL import Image

from odsup_ge import iid_test
from odsup_ge.tables.images import image_vectors
from tests.snapshots.tables import encoded, noise, outline, pictures

GOOD, NOISE = [*map(encoded, pictures(120))], [*map(encoded, noise(40))]


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def folder(tmp_path):
    def write(name, **labelled):
        for label, images in labelled.items():
            (tmp_path / name / label).mkdir(parents=True)
            for number, content in enumerate(images):
                (tmp_path / name / label / f"{number}.png").write_bytes(content)
        return name

    return write


def as_hugging_face(name, images):
    records = [{"bytes": content, "path": f"im{n}.png"} for n, content in enumerate(images)]
    pq.write_table(pa.table({"image": records}), name)
    return name


def test_subfolders_are_labels_and_their_order_is_no_fault(odsup, folder, tmp_path):
    folder("all", blobs=GOOD[:60], static=NOISE)
    (tmp_path / "all" / "README.txt").write_text("Two classes.")
    result = json.loads(odsup("check all --json").out)
    assert (result["passed"], result["columns"], result["n_rows"]) == (
        True,
        ["image", "label"],
        100,
    )
    assert "README.txt" in result["warnings"][0]


@pytest.mark.parametrize("name", ["one.png", "one.jpg", "one.gif"])
def test_a_single_image_is_refused_with_advice(odsup, name):
    pictures(1)[0].save(name)
    checked = odsup(f"check {name}")
    assert checked.code == 2
    assert "Name the folder that holds the images" in checked.err


def test_a_change_within_a_folder_names_its_files(odsup, folder):
    checked = odsup(f"check {folder('all', cats=GOOD[:60] + NOISE)} --offending-rows bad.csv")
    assert checked.code == 1
    assert "The look of 'image' changes at about row 60. See 'all/cats/" in checked.out
    assert pd.read_csv("bad.csv")["file"].tolist() == [f"cats/{n}.png" for n in range(60, 100)]


def test_folders_are_compared_as_splits_and_as_versions(odsup, folder):
    folder("train", a=GOOD[:40], b=GOOD[40:80])
    assert (
        odsup(f"check {folder('fair', a=GOOD[80:100], b=GOOD[100:])} --reference train").code == 0
    )
    leaky = odsup(
        f"check {folder('leaky', a=GOOD[80:100], b=GOOD[100:] + GOOD[3:4])} --reference train"
    )
    assert "('leaky/b/20.png') is like its row" in leaky.out
    assert "('train/a/3.png')" in leaky.out
    folder("next", a=GOOD[:39] + GOOD[-1:], b=GOOD[40:80])
    changes = json.loads(odsup("check next --previous train --key file --json").out)["previous"]
    assert (changes["changed_cells"], changes["removed_rows"]) == ({"image": 1}, 0)


@pytest.mark.parametrize("flags", ["", "--columns image"])
def test_image_bytes_in_parquet(odsup, flags):
    assert odsup(f"check {as_hugging_face('good.parquet', GOOD)} {flags}").code == 0
    name = as_hugging_face("bad.parquet", GOOD[:40] + NOISE)
    (finding,) = json.loads(odsup(f"check {name} --json {flags}").out)["findings"]
    assert (finding["columns"], finding["row"]) == (["image.bytes"], 40)
    assert ".png'" in finding["message"]


def test_pillow_s_own_images_and_nulls_in_a_frame():
    cells = pd.Series([*pictures(60), *[None] * 20], dtype=object)
    assert outline(iid_test(pd.DataFrame({"photo": cells})))[0] == ("null_rate", "photo")


def test_deep_and_transparent_images_keep_their_picture():
    grey = np.asarray(pictures(1)[0].convert("L"))
    drawn = np.dstack([np.zeros_like(grey)] * 3 + [grey])
    plain, deep, alpha = image_vectors([*map(encoded, (grey, grey.astype(np.uint16) << 8, drawn))])
    assert deep[:-1] == pytest.approx(plain[:-1])
    assert np.corrcoef(alpha[5:261], plain[5:261])[0, 1] < -0.99


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (GOOD[0][:200], "is damaged"),
        (b"", "is damaged"),
        (encoded(Image.new("1", (8000, 8000))), "limit of 50,000,000 pixels"),
    ],
    ids=["cut", "empty", "enormous"],
)
def test_an_image_that_cannot_be_read_is_named(odsup, folder, content, words):
    images = [*GOOD[:30], content]
    for source in (folder("all", a=images), as_hugging_face("all.parquet", images)):
        checked = odsup(f"check {source}")
        assert checked.code == 2
        assert words in checked.err
        assert "30.png" in checked.err


@pytest.mark.parametrize(
    ("cell", "words"),
    [
        (lambda rng: rng.bytes(400), "holds bytes"),
        (lambda rng: f"{rng.random()}.jpg", "names image files"),
    ],
)
def test_content_that_was_not_tested_gets_a_warning(cell, words):
    rng = default_rng(0)
    rows = pd.DataFrame({"x": rng.normal(size=80), "file": [cell(rng) for _ in range(80)]})
    for result in (iid_test(rows), iid_test(rows[:40], reference=rows[40:])):
        assert f"Column 'file' {words}, whose content was not tested" in result.warnings[0]
