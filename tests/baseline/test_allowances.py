"""What a good feed may do by chance, and the faults that those allowances must not hide."""

from unittest import mock

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

from odsup_ge import iid_test
from odsup_ge.baseline.fitting import fit
from odsup_ge.baseline.label_pools import LABEL_METRICS, LabelPool
from odsup_ge.checking.against_baseline import Judge
from odsup_ge.metrics.catalog import INDEX
from odsup_ge.metrics.labels import Labels
from tests.baseline.feeds import learn
from tests.baseline.small import TODAY, check, daily, events, start, summary, told

pytestmark = [pytest.mark.slow, pytest.mark.latest_only]


def rng(number):
    return np.random.default_rng([number, 1])


def scored(baseline, rows, number=TODAY):
    """The forecast for a day, and the record and the scores of its rows."""
    history = baseline.updated(rows, start(number))._history
    record = history.records[-1]
    forecast = fit(history, record.time.moment)
    return forecast, record, forecast.score(record, record.time)


def predicted(baseline, rows, number=TODAY):
    return scored(baseline, rows, number)[2].observations[0].prediction


def floor(baseline, rows, metric):
    """The sampling error that the gate allows the first column of a batch."""
    return predicted(baseline, rows).floors[0, INDEX[metric]]


def smooth(number, memory=0.8, n_rows=400):
    return pd.DataFrame({"x": signal.lfilter([1], [1, -memory], rng(number).normal(size=n_rows))})


def test_rows_that_are_like_their_neighbours_count_for_fewer():
    rows = smooth(TODAY)
    assert floor(daily(smooth, 12), rows, "mean") > 2 * rows["x"].sem()


def test_even_the_smoothest_rows_count_for_some():
    def wave(number):
        return pd.DataFrame({"x": np.sin(np.arange(400) / 64) + rng(number).normal(0, 1e-3, 400)})

    assert told(check(wave(TODAY) + 1.5, daily(wave, 12)))
    assert floor(daily(wave, 12), wave(TODAY), "mean") < 5 * wave(TODAY)["x"].sem()


def test_a_batch_longer_than_any_before_is_judged_more_cautiously():
    baseline = daily(lambda number: smooth(number, 0), 12)
    usual, longer = (floor(baseline, smooth(TODAY, 0, n), "spread") for n in (400, 3600))
    assert longer == pytest.approx(3 * usual, rel=0.1)


def test_two_rows_that_lie_close_together_are_not_taken_as_exact():
    baseline = daily(lambda number: smooth(number, 0, 200), 12)
    assert (
        iid_test(
            pd.DataFrame({"x": [0.9, 0.91]}),
            baseline=baseline,
            batch_time=start(12),
            ignore="row_count",
        ).pvalue
        >= 0.01
    )


def test_a_level_that_wanders_near_zero_says_nothing_new_by_its_size():
    levels = rng(0).normal(0, 1.5, TODAY + 1)
    baseline = daily(lambda number: smooth(number, 0) + levels[number])
    usual, wider = (floor(baseline, factor * smooth(TODAY, 0), "size") for factor in (1, 30))
    assert usual > 1
    assert wider < 2


def test_a_record_among_tied_records_is_not_unheard_of():
    def capped(number, most=9):
        return pd.DataFrame({"x": np.append(rng(number).uniform(size=399) * 8, most)})

    baseline = daily(capped, 20)
    assert fit(baseline._history).records.tail_indices[0].min() >= 0.05
    assert not told(check(capped(20, 9.3), baseline, 20))


def test_a_long_batch_has_more_chances_of_a_record():
    baseline = daily(lambda number: smooth(number, 0, 100), 20)

    def chance(n_rows):
        return predicted(baseline, smooth(20, 0, n_rows), 20).record_chances[0, INDEX["greatest"]]

    assert chance(500) == pytest.approx(5 * chance(100))


def test_a_wild_value_is_measured_from_the_median_of_its_column():
    def latencies(number):
        return pd.DataFrame({"ms": rng(number).lognormal(3, 1, 400)})

    prediction = predicted(daily(latencies), latencies(TODAY))
    origin = (prediction.centres - prediction.origins)[0, INDEX["greatest"]]
    assert origin == pytest.approx(np.exp(3), rel=0.1)


def test_the_rows_of_a_wide_table_keep_their_part_of_alpha():
    def share_of_rows(width):
        history = learn({start(n): rng(n).normal(size=(100, width)) for n in range(11)})._history
        record = history.records[-1]
        return fit(history, record.time.moment).score(record, record.time).shares[-1, INDEX["rows"]]

    assert share_of_rows(36) > share_of_rows(1) / 8


def test_four_batches_make_a_new_column_expected_however_long_the_past():
    def with_note(number):
        return smooth(number, 0, 30).assign(
            **{"note": rng(number).random(30)} if number >= 56 else {}
        )

    assert not told(check(with_note(60), daily(with_note, 60), 60))


def test_a_table_of_the_same_rows_may_go_back_to_an_earlier_state():
    def state(number):
        rows = smooth(0, 0, 300).assign(y=smooth(1, 0, 300)["x"])
        rows.loc[number, "x"] = 0.5
        return rows

    assert not told(check(state(3), daily(state, 20), 20))


def test_a_few_rows_may_equal_an_earlier_batch_by_chance():
    def flags(number):
        return pd.DataFrame({"ok": rng(number).random(9) < 0.5, "n": 1})

    assert not told(check(flags(3), daily(flags, 12), 12))


def shops(number, shares):
    labels = rng(number).choice(
        [*shares], 1000, p=np.array([*shares.values()]) / sum(shares.values())
    )
    return pd.DataFrame({"shop": labels, "x": smooth(number, 0, 1000)["x"]})


USUAL = {"web": 5, "app": 3, "till": 2}


def test_a_label_that_comes_now_and_then_may_set_a_record():
    baseline = daily(lambda n: shops(n, USUAL | {"fair": 3 * (n % 5 == 1)}))
    assert not told(check(shops(TODAY, USUAL | {"fair": 5}), baseline))


def test_labels_that_come_now_and_then_cannot_take_the_whole_batch():
    baseline = daily(lambda n: shops(n, USUAL | {f"fair {n % 4}": 6 * (n % 3 == 1)}))
    fairs = {f"fair {number}": 24 for number in range(4)}
    assert told(check(shops(TODAY, USUAL | fairs), baseline))


def test_a_label_of_all_the_latest_batches_has_come_to_stay():
    baseline = daily(lambda n: shops(n, USUAL | {"kiosk": 3 * (n >= 12)}))
    assert told(check(shops(TODAY, USUAL), baseline))


def test_a_label_of_weekends_is_missed_on_a_saturday():
    baseline = daily(lambda n: shops(n, USUAL | {"market": 4 * (start(n).weekday() >= 5)}))
    assert start(TODAY + 1).weekday() == 5
    assert told(check(shops(TODAY + 1, USUAL), baseline, TODAY + 1))


def test_one_closure_of_several_shops_does_not_make_absences_usual():
    every = dict.fromkeys("abcdefgh", 1)
    baseline = daily(lambda n: shops(n, every | dict.fromkeys("abc", n != 9)))
    assert told(check(shops(TODAY, every | {"h": 0}), baseline))


@pytest.mark.parametrize(
    "new_labels",
    [
        lambda day: {f"shop {n}": 0.2 for n in range(day // 6)},
        lambda day: {f"fair {day // 10}": 12 * (day % 10 == 1)},
    ],
    ids=["small", "brief"],
)
def test_new_labels_that_do_not_take_over_leave_the_mix_watched(new_labels):
    baseline = daily(lambda day: shops(day, USUAL | new_labels(day)))
    assert not fit(baseline._history).pools["shop"].gets_new_labels


def test_an_accepted_mix_keeps_the_labels_that_come_now_and_then():
    baseline, mix = (
        daily(lambda n: shops(n, USUAL | {"fair": 2 * (n % 5 == 1)})),
        USUAL | {"web": 1},
    )
    baseline = baseline.updated(shops(TODAY, mix), start(TODAY), accept=True)
    assert not told(check(shops(TODAY + 1, mix | {"fair": 1}), baseline, TODAY + 1))


def test_new_units_in_a_few_rows_are_accepted_with_their_variation():
    def few(number):
        return pd.DataFrame({"x": rng(number).lognormal(3, 0.2, 3)})

    baseline = daily(few).updated(100 * few(TODAY), start(TODAY), accept=True)
    later = [check(100 * few(number), baseline, TODAY + 1) for number in range(40, 50)]
    assert sum(bool(told(each)) for each in later) <= stats.binom.isf(0.001, 10, 0.015)


def test_a_change_that_has_warned_for_the_whole_window_is_the_normal():
    def with_nulls(number):
        rows = smooth(number, 0, 200)
        return rows.mask(rng(number).random((200, 1)) < 0.3 * (number >= 12))

    baseline = daily(with_nulls, 12, warn="null_rate", window=12)
    for number in range(12, 20):
        baseline = baseline.updated(with_nulls(number), start(number))
    history = baseline._history
    assert fit(history).bands.is_fitted[0, INDEX["nulls"]]


def test_a_short_file_is_odd_for_its_length_and_not_for_its_last_time():
    baseline = daily(lambda n: events(n)[: 200 if n == 20 else None], order_by="ts")
    assert [*baseline.odd_batches.values()] == ["whole rows: unusual number of rows"]


def test_a_sample_far_shorter_than_any_batch_of_an_uneven_feed_warns():
    baseline = learn([smooth(n, 0, int(np.exp(rng(n).uniform(5, 8)))) for n in range(12)])
    assert "The batch has 30 rows" in iid_test(smooth(20, 0, 30), baseline=baseline).warnings[0]


# Groups


def keyed(number, values):
    names = [f"area {chr(97 + key // 26)}{chr(97 + key % 26)}" for key in range(len(values))]
    return pd.DataFrame({"area": names, "x": values})


def test_a_steady_summary_shows_a_key_that_grows_by_a_third():
    def steady(number):
        return keyed(number, np.geomspace(100, 9000, 10) * rng(number).lognormal(0, 0.01, 10))

    today = steady(TODAY)
    today.loc[8, "x"] *= 1.33
    assert told(check(today, daily(steady, by="area")))[0][2] == "area ai"


def test_a_value_that_never_moved_may_move_by_a_percent():
    def prices(number):
        return keyed(number, np.geomspace(100, 9000, 10)).assign(y=rng(number).normal(size=10))

    today = prices(TODAY)
    today.loc[4, "x"] *= 1.01
    assert not told(check(today, daily(prices, by="area"), ignore="relation_change"))


def test_two_keys_do_not_share_the_fault_of_one():
    baseline, today = daily(lambda n: summary(n, 2), by="area"), summary(TODAY, 2)
    today.loc[0, "revenue"] *= 4
    assert {group for *_, group in told(check(today, baseline))} == {"area aa"}


def test_temperatures_are_compared_by_degrees_and_not_by_factors():
    def in_logs(levels):
        baseline = daily(lambda n: keyed(n, levels + rng(n).normal(size=6)), 12, by="area")
        series = fit(baseline._history).groups.series
        return series.scale.in_logs[series.columns.index("x")]

    assert in_logs(np.geomspace(10, 900, 6))
    assert not in_logs(np.linspace(-10, 25, 6))
    assert not in_logs(np.linspace(20, 25, 6))


def test_many_keys_with_heavy_tails_keep_to_alpha():
    def heavy(number):
        return keyed(number, 100 * np.exp(0.15 * rng(number).standard_t(3, 200)))

    history = daily(heavy, 80, by="area")._history
    forecast, later = fit(history, start(20).to_pydatetime()).groups, history.records[20:]
    pvalues = [forecast.score(each, later[0].time).departures.adjusted.min() for each in later]
    assert np.sum(np.array(pvalues) < 0.05) <= stats.binom.isf(0.001, len(later), 0.025)


def with_turnover(number, gone=()):
    """The three smallest of twelve areas are each absent now and then."""
    rows = summary(number, 12)
    return rows.drop([*[number % 7] * (number % 7 < 3), *gone])


def test_where_small_keys_come_and_go_the_next_smallest_may_go_too():
    assert not told(
        check(with_turnover(32, [3]), daily(with_turnover, by="area"), 32, ignore="area")
    )


def test_a_key_far_larger_than_any_that_was_absent_is_missed():
    def with_a_tiny_key(number):
        rows = keyed(number, np.array([1, 40, 50, 900, 1000]) * rng(number).lognormal(0, 0.1, 5))
        return rows[number % 2 :]

    result = check(with_a_tiny_key(TODAY).drop(1), daily(with_a_tiny_key, by="area"))
    assert "row_count" in [kind for kind, *_ in told(result)]


def test_one_absence_of_a_small_key_does_not_excuse_a_large_one():
    baseline = daily(lambda n: summary(n).drop([1] * (n == 9)), by="area")
    assert "row_count" in [kind for kind, *_ in told(check(summary(TODAY).drop(8), baseline))]


def test_a_key_that_left_for_good_shows_that_others_may():
    baseline = daily(lambda n: summary(n, 30).drop([29] * (n >= 20)), by="area")
    result = check(summary(TODAY, 30).drop([28, 29]), baseline, ignore="area")
    assert not told(result)


def test_a_key_whose_loss_was_accepted_excuses_no_other():
    baseline = daily(summary, by="area").updated(summary(TODAY)[:9], start(TODAY), accept=True)
    result = check(summary(TODAY + 1)[:8], baseline, TODAY + 1, ignore="area")
    assert [kind for kind, *_ in told(result)] == ["row_count"]


def test_a_sample_of_two_groups_has_fewer_rows_of_both():
    def two_shops(number, n_rows=1000):
        return events(number, n_rows, ("web", "app")).drop(columns="ts")

    assert iid_test(two_shops(TODAY, 300), baseline=daily(two_shops, 12, by="shop")).pvalue >= 0.01


def test_a_group_that_dwindles_to_one_row_is_short():
    baseline, today = daily(lambda n: events(n, 120), by="shop"), events(TODAY, 120)
    today = today.drop(today.index[today["shop"] == "app"][1:])
    assert ("row_count", [], "app") in told(check(today, baseline, ignore="shop"))


def test_the_groups_spend_no_more_than_half_of_alpha():
    history = daily(summary, 12, by="area")._history
    record = history.records[-1]
    scores = fit(history, record.time.moment).groups.score(record, record.time)
    assert scores.shares.sum() == pytest.approx(0.5)


def test_a_group_against_the_extremes_has_a_quarter_of_alpha():
    baseline, rows = daily(lambda n: events(n, 300), 12, by="shop"), events(12, 300)
    is_web = rows["shop"] == "web"
    rows.loc[is_web, "amount"] = np.sort(rows.loc[is_web, "amount"])
    with mock.patch.object(Judge, "inspection", autospec=True, side_effect=Judge.inspection) as spy:
        assert told(check(rows, baseline, 12))
    shares = sorted({call.args[2].share for call in spy.call_args_list})
    assert shares == [0.25, 1]


def test_a_few_refunds_leave_a_column_of_one_sign():
    def with_refunds(number):
        values = np.geomspace(10, 900, 20) * rng(number).lognormal(0, 0.1, 20)
        return keyed(number, values * np.where((np.arange(20) == 0) & (number == 3), -1, 1))

    series = fit(daily(with_refunds, 12, by="area")._history).groups.series
    assert series.scale.in_logs[series.columns.index("x")]


def test_a_small_key_may_sell_nothing():
    def noisy(number):
        return keyed(
            number, rng(number).gamma(8, np.geomspace(1, 900, 12)) + rng(number).gamma(2, 4, 12)
        )

    today = noisy(TODAY)
    today.loc[0, "x"] = 0
    assert not told(check(today, daily(noisy, by="area")))


def test_all_the_keys_of_a_steady_summary_may_move_by_a_twentieth():
    def steady(number):
        return keyed(number, np.geomspace(100, 9000, 30) * rng(number).lognormal(0, 0.01, 30))

    today = steady(TODAY)
    assert not told(check(today.assign(x=1.05 * today["x"]), daily(steady, by="area")))


def test_small_keys_that_jump_about_do_not_hide_a_fault_in_a_large_one():
    def uneven(number):
        noises = np.where(
            np.arange(30) < 10,
            rng(number).standard_cauchy(30).clip(-30, 30) / 20,
            rng(number).normal(0, 0.1, 30),
        )
        return keyed(number, np.geomspace(100, 9000, 30) * np.exp(noises))

    today = uneven(TODAY)
    today.loc[27, "x"] *= 2.2
    assert "area bb" in [group for *_, group in told(check(today, daily(uneven, by="area")))]


def test_the_size_of_a_key_is_the_amount_that_tells_which_keys_stay():
    def with_rates(number):
        rows = with_turnover(number)
        return rows.assign(
            rate=np.geomspace(1e6, 1, 12)[rows.index] * rng(number).lognormal(0, 0.1, len(rows))
        )

    result = check(with_rates(32).drop(11), daily(with_rates, by="area"), 32, ignore="area")
    assert "row_count" in [kind for kind, *_ in told(result)]


def test_a_past_of_a_few_rows_is_not_as_steady_as_it_happened_to_be():
    def few(number):
        return pd.DataFrame(rng(number).normal(size=(6, 40)))

    sampling = fit(daily(few, 10)._history).bands
    assert np.mean(sampling.sampling.steadiness[sampling.metrics == INDEX["mean"]] < 0.9) < 0.15


def test_a_feed_changes_so_a_long_past_makes_no_record_rarer():
    history = learn([smooth(n, 0, 20) for n in range(150)], window=150)._history
    assert fit(history).records.chances[0, 0] == pytest.approx(1 / 101)


def test_an_accepted_overlap_with_the_batch_before_passes_from_then_on():
    def with_lookback(number):
        return pd.concat([smooth(number - 1, 0, 200), smooth(number, 0, 200)], ignore_index=True)

    baseline = daily(
        lambda n: (
            smooth(n + 100, 0) if n < 29 else pd.concat([smooth(200, 0, 200), smooth(n, 0, 200)])
        )
    )
    baseline = baseline.updated(with_lookback(TODAY), start(TODAY), accept=True)
    assert not told(check(with_lookback(TODAY + 1), baseline, TODAY + 1))


def test_a_second_change_soon_after_a_new_column_can_be_accepted_too():
    def with_fee(number, factor=1):
        return smooth(number, 0).assign(fee=factor * rng(number).lognormal(0, 0.3, 400))

    baseline = daily(lambda n: smooth(n, 0), 12).updated(with_fee(12), start(12), accept=True)
    baseline = baseline.updated(with_fee(13), start(13))
    with pytest.warns(UserWarning, match="in 'fee', a higher mean"):
        baseline.updated(with_fee(14, 1.5), start(14), accept=True)


def of_many_labels(counts):
    """Batches whose 32 commonest labels have these counts. Label 0 is absent if its count is 0."""
    return [
        Labels(np.arange(32) + (not count), np.array([count or 10, *[10] * 31])) for count in counts
    ]


def test_a_label_that_falls_off_a_full_list_is_not_taken_to_be_gone():
    pool = LabelPool.of(of_many_labels([12] * 10))
    share, lost = (LABEL_METRICS.index(INDEX[key]) for key in ("labels.share.0", "labels.lost"))
    assert pool.metrics_of(of_many_labels([0])).values[0, share] > 0
    assert pool._replace(gets_new_labels=True).metrics_of(of_many_labels([0])).values[0, lost] == 0


def test_a_least_value_near_zero_is_within_a_tolerance_by_the_column_s_spread():
    def waits(number):
        return pd.DataFrame({"x": rng(number).uniform(0, 10, 400)})

    today = waits(TODAY)
    today.loc[7, "x"] = -6
    baseline = daily(waits)
    assert told(check(today, baseline))[0][0] == "outliers"
    assert not told(check(today, baseline, tolerance={"outliers": 3}))


def test_a_column_that_is_still_to_come_is_not_taken_for_a_misspelt_kind():
    assert len(daily(summary, 10, ignore="discount")) == 10


def test_a_label_that_comes_every_weekend_is_no_visitor_and_is_missed():
    def with_market(number):
        is_weekend = start(number).weekday() >= 5
        return events(number, shops=("web", "app", "store", "market")[: 3 + is_weekend])

    saturday = 45
    assert start(saturday).weekday() == 5
    baseline = daily(with_market, saturday)
    assert not told(check(with_market(saturday), baseline, saturday))
    assert told(check(events(saturday), baseline, saturday)) == [("category_mix", ["shop"], None)]


@pytest.mark.parametrize(("n_batches", "has_level"), [(3, False), (12, True)])
def test_a_column_needs_values_in_some_batches_to_have_a_usual_level(n_batches, has_level):
    def sparse(number):
        has_values = number == TODAY or number in range(0, 2 * n_batches, 2)
        return events(number)[["amount", "shop"]].assign(
            amount=lambda rows: rows["amount"] * (1 if has_values else np.nan)
        )

    centres = predicted(daily(sparse), sparse(TODAY)).centres
    assert np.isfinite(centres[0, INDEX["mean"]]) == has_level
