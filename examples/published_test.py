"""The test as published, on numbers, on prices and on strings."""

import numpy as np

from odsup_ge import OdsupResult, odsup_test


def show(name: str, result: OdsupResult) -> None:
    verdict = "not IID" if result.pvalue < 0.01 else "no sign against IID"
    print(f"{name}: {verdict}: T = {result.statistic:.3g}, p = {result.pvalue:.3f}")


def shared_words(first: str, second: str) -> int:
    return len(set(first.split()) & set(second.split()))


rng = np.random.default_rng(0)

# The paper's own setting: five standard normal columns, whose spread doubles half way.
readings = rng.standard_normal((400, 5))
readings[200:] *= 2
show("readings", odsup_test(readings))

# In other units, fit the kernel to the data and calibrate by permutations, which is exact.
prices = rng.lognormal(mean=np.linspace(3, 5, 300), sigma=0.5)
show("prices", odsup_test(prices, bandwidth="median", calibration="permutation"))

# Any objects will do, given a symmetric measure of how alike two of them are.
messages = [
    *rng.choice(["login ok", "logout ok", "upload ok"], size=50),
    *rng.choice(["login ok", "login failed", "upload failed"], size=50),
]
show("messages", odsup_test(messages, kernel=shared_words, calibration="permutation"))
