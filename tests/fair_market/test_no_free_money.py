from functools import cache

import pytest

from tests.fair_market.plain import PLAIN
from tests.fair_market.trial import COMPARED_DAYS, FORMS, SIGNIFICANT, Trial, plain, strategies

trial = cache(Trial)


def name(value):
    return getattr(value, "__name__", None)


@pytest.mark.parametrize(
    ("form", "strategy"), [(form, each) for form in FORMS for each in strategies(form)], ids=name
)
def test_no_strategy_gains_on_the_fair_price(form, strategy):
    for gain in (trial(form).gain(strategy), trial(form).gain_at_once(strategy)):
        assert gain.t < SIGNIFICANT, f"points gained a lot: {gain}"


@pytest.mark.parametrize(
    ("form", "strategy"), [(form, each) for form in FORMS for each in plain(form)], ids=name
)
def test_ordinary_orders_fill_on_most_days(form, strategy):
    assert trial(form).fills(strategy)["date"].nunique() > FORMS[form]["days"] / 2


@pytest.mark.parametrize("strategy", PLAIN, ids=name)
@pytest.mark.parametrize("form", ["daily", "bars"])
def test_coarser_data_does_not_flatter_a_strategy_beside_ticks(form, strategy):
    coarse, ticks = (trial(each, days=COMPARED_DAYS) for each in (form, "ticks"))
    flattery = coarse.gain(strategy).over(ticks.gain(strategy))
    assert flattery.t < SIGNIFICANT, f"points a lot better than on ticks: {flattery}"
