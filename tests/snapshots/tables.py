"""Seeded tables, texts and images for the tests of snapshots."""

import io

import numpy as np
import pandas as pd
from numpy.random import default_rng
from PIL import Image
from scipy import stats

_LETTERS = default_rng(0).choice([*"abcdefghiklmnoprstuv"], (2400, 6))
_WORDS = np.array(["".join(letters) for letters in _LETTERS])
COMMON_WORDS, SPORT, OTHER_WORDS = _WORDS[:2000], _WORDS[2000:2040], _WORDS[2040:]


def sales(n_rows, seed=0):
    rng = default_rng(seed)
    shop, weight = rng.choice(["web", "app", "till"], n_rows), rng.gamma(4, size=n_rows)
    return pd.DataFrame(
        {
            "amount": rng.lognormal(3, 0.4, n_rows).round(2),
            "shop": shop,
            "weight": weight.round(2),
            "postage": (2 + weight + rng.normal(0, 0.2, n_rows)).round(2),
            "items": 1 + rng.poisson(1, n_rows),
        }
    )


def visits(n_patients, seed=0):
    rng = default_rng(seed)
    patient = np.repeat(np.arange(n_patients), rng.integers(1, 16, n_patients))
    pressure = rng.normal(120, 15, n_patients)[patient] + rng.normal(0, 4, len(patient))
    own = {"age": rng.integers(20, 90, n_patients), "sex": rng.choice(["f", "m"], n_patients)}
    rows = pd.DataFrame({name: values[patient] for name, values in own.items()})
    return rows.assign(patient=patient, pressure=pressure.round(1))


def prose(rng, sport, n_words=24):
    """Each text is on sport with its own chance. A quarter of its words are of its topic."""
    chances = 1 / np.arange(5, len(COMMON_WORDS) + 5)
    words = rng.choice(COMMON_WORDS, (len(sport), n_words), p=chances / chances.sum())
    shape, is_sport = (len(sport), n_words // 4), rng.random(len(sport)) < sport
    words[:, ::4] = np.where(
        is_sport[:, None], *(rng.choice(w, shape) for w in (SPORT, OTHER_WORDS))
    )
    return [" ".join(each) for each in words.tolist()]


def texts(n_rows, seed=0, sport=0.25):
    return pd.DataFrame({"text": prose(default_rng(seed), np.broadcast_to(sport, n_rows))})


def encoded(image, kind="PNG"):
    image = image if isinstance(image, Image.Image) else Image.fromarray(image)
    image.save(file := io.BytesIO(), kind)
    return file.getvalue()


def pictures(n_rows, seed=0):
    """Smooth blobs of colour."""
    coarse = default_rng(seed).integers(40, 216, (n_rows, 6, 6, 3), dtype=np.uint8)
    return [Image.fromarray(each).resize((32, 32)) for each in coarse]


def noise(n_rows, seed=0):
    return [*default_rng(seed).integers(256, size=(n_rows, 32, 32, 3), dtype=np.uint8)]


def outline(result):
    return [(finding.kind, *finding.columns) for finding in result.findings]


def assert_rate_is_at_most(alpha, pvalues):
    """A gate that keeps to alpha fails this once in a thousand times."""
    n_alarms = np.sum(np.array(pvalues) < alpha)
    assert n_alarms <= stats.binom.isf(0.001, len(pvalues), alpha), (n_alarms, len(pvalues))
