"""A good feed never jams: run day by day, it is rejected about as seldom as alpha says."""

import pytest
from scipy import stats

from tests.laws.feeds import Feed
from tests.laws.gate import rejections

pytestmark = [pytest.mark.slow, pytest.mark.latest_only]

N_FEEDS = 8
CHANCE = 0.001  # that a gate at the promised rate fails any one test of this file
PROMISED = 1.5  # times alpha, as for the steady feeds of docs/evidence.md


def promised_rate(feed):
    return PROMISED * feed.thresholds["alpha"]


@pytest.mark.feeds(N_FEEDS)
def test_no_feed_is_rejected_more_often_than_chance_allows(seed, seeds):
    feed = Feed.of(seed)
    most = stats.binom.isf(CHANCE / len(seeds), feed.n_checked, promised_rate(feed))
    assert len(rejections(seed)) <= most, "\n".join([repr(feed), *rejections(seed)])
    assert most < feed.n_checked / 3  # or a jam of some days would pass


def test_all_the_feeds_together_keep_to_alpha(seeds):
    feeds = [Feed.of(seed) for seed in seeds]
    expected = sum(feed.n_checked * promised_rate(feed) for feed in feeds)
    found = [f"{seed}, {line}" for seed in seeds for line in rejections(seed)]
    print(*found, f"{len(found)} rejected; the promise allows {expected:.1f}.", sep="\n")
    assert len(found) <= stats.poisson.isf(CHANCE, expected)
