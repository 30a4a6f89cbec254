"""No update loses history that cannot be had back, whatever an operator types."""

import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from odsup_ge import Baseline
from tests.laws.feeds import Feed

pytestmark = [pytest.mark.slow, pytest.mark.latest_only]

N_STEPS = 12
GOES_ON = ["add", "add_untimed", "cut", "cut_with_late_rows"]  # these name no earlier period
STEPS = [*GOES_ON, "correct", "accept", "accept_for_another_day", "forget", "forget_a_month"]
STEPS += ["shorten_window", "learn_anew", "approve", "approve_for_good"]


def stored(path):
    """The number of rows of each batch, by its digest."""
    return {batch["digest"]: batch["n_rows"] for batch in json.loads(path.read_text())["batches"]}


class Upkeep:
    """Each step gives the arguments of one `odsup learn`, or of an `odsup approve`."""

    def __init__(self, feed, folder, check):
        self.check = check
        self.feed, self.folder, self.next = feed, folder, feed.n_learned
        self.rng = np.random.default_rng(feed.seed)

    def file(self, rows):
        path = self.folder / f"part{len(list(self.folder.iterdir()))}.parquet"
        rows.to_parquet(path, index=False)
        return str(path)

    def time(self, number):
        return self.feed.batch_time(self.feed.periods[number][0]).isoformat()

    def earlier(self):
        return self.next - int(self.rng.integers(1, 5))

    def new_rows(self):
        self.next += 1
        return self.feed.rows(self.next - 1)

    def add(self):
        return [self.file(self.new_rows()), "--update", "--batch-time", self.time(self.next - 1)]

    def add_untimed(self):
        return [self.file(self.new_rows()), "--update"]

    def cut(self):
        return [self.file(self.new_rows()), "--update", "--every", self.feed.every]

    def cut_with_late_rows(self):
        late = self.feed.rows(self.earlier(), version=1)
        rows = pd.concat([late.tail(min(3, len(late) // 10)), self.new_rows()])
        return [self.file(rows), "--update", "--every", self.feed.every]

    def correct(self):
        rows = self.feed.rows(number := self.earlier(), version=self.next)
        return [self.file(rows), "--update", "--batch-time", self.time(number)]

    def accept(self):
        rows = self.new_rows().eval("amount = amount * 100")
        return [self.file(rows), "--accept", "--batch-time", self.time(self.next - 1)]

    def accept_for_another_day(self):
        rows = self.feed.rows(self.next)
        return [self.file(rows), "--accept", "--batch-time", self.time(self.next - 1)]

    def approve(self):
        """Of other rows for a period that has its batch."""
        rows = self.feed.rows(number := self.earlier(), version=self.next)
        self.check(self.file(rows.assign(amount=np.nan)), self.time(number))
        return [self.time(number)]

    def approve_for_good(self):
        return [*self.approve(), "--lasting"]

    def forget(self):
        return ["--forget", self.time(self.earlier())]

    def forget_a_month(self):
        return ["--forget", self.time(self.earlier())[:7]]

    def shorten_window(self):
        return ["--update", "--window", "12"]

    def learn_anew(self):
        files = [self.file(self.feed.rows(self.next - back)) for back in (3, 2, 1)]
        return [*files, *["--order-by", "ts"] * ("order_by" in self.feed.options)]


@pytest.mark.feeds(4)
def test_each_batch_stays_in_the_file_or_in_a_copy_that_the_output_names(seed, odsup, tmp_path):
    feed, path = Feed.of(seed), tmp_path / "baseline.json"
    feed.learned().save(path)
    (folder := tmp_path / "parts").mkdir()

    def check(file, time):
        odsup(f"check {file} --baseline {path} --batch-time {time} --update-baseline")

    upkeep, n_changes = Upkeep(feed, folder, check), 0

    for step in upkeep.rng.choice(STEPS, N_STEPS):
        arguments = getattr(upkeep, step)()
        content, before = path.read_bytes(), stored(path)
        command = ["approve"] if step.startswith("approve") else ["learn", "--output"]
        run = odsup(shlex.join([*command, str(path), *arguments]))
        context = f"{step}: {run.out}{run.err}{feed}"
        if run.code:
            assert path.read_bytes() == content, context
            assert "Unexpected" not in run.err, context
            continue
        n_changes += 1
        after, window = stored(path), json.loads(path.read_text())["window"] or 100
        gone = [digest for digest in before if digest not in after]
        # A full window lets its oldest batches go, one for each that comes.
        is_by_window = len(after) >= max(window, len(before)) and gone == [*before][: len(gone)]
        if step in GOES_ON:
            assert not gone or is_by_window, context
        if gone and not is_by_window:
            (copy,) = (each for each in tmp_path.glob("*.bak") if str(each) in run.out)
            assert Path(copy).read_bytes() == content, context
        assert len(Baseline.load(path)) == len(json.loads(path.read_text())["batches"])
    assert n_changes
