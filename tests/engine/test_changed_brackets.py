"""Brackets under `order_to`, `amend` and `cancel`, and levels that are probably slips."""

import pytest

from backtester import StrategyError
from tests.engine.test_order_types import days, points
from tests.markets import play, trade, warned

FLAT = (0, 10, -10, 0)
FALL = days(FLAT, FLAT, FLAT, (0, 0, -200, -150))


def to(lots, **how):
    return lambda s, m: s.order_to(m.chain("TX"), lots, **how)


@pytest.mark.parametrize(
    ("lots", "later"),
    [(1, [(-1, 0), (-1, -100)]), (0, [(-2, 0)]), (3, [(1, 0), (-2, -100), (-1, -100)])],
)
def test_a_bracket_goes_on_the_lots_that_an_order_to_opens(lots, later):
    levels = {"stop_loss": 19_900, "take_profit": 20_500}
    assert points(FALL, to(2, **levels), steps={("close", 1): to(lots, **levels)}) == [
        (2, 0),
        *later,
    ]


@pytest.mark.parametrize(("level", "count"), [(19_900, 0), (19_950, 1)])
def test_a_new_level_for_lots_already_held_is_counted(level, count):
    steps = {("close", 0): to(1, stop_loss=19_900), ("close", 1): to(1, stop_loss=level)}
    assert warned(play(FALL, steps), "use amend") == count


@pytest.mark.parametrize(
    ("entry", "change"),
    [
        ({"stop": 20_500, "stop_loss": 20_400}, {"stop": 20_005}),
        ({"limit": 19_000, "take_profit": 19_100}, {"limit": 19_500}),
    ],
)
def test_an_entry_cannot_be_amended_past_its_own_exit(entry, change):
    def step(s, m):
        s.amend(s.buy(m.chain("TX"), **entry), **change)

    with pytest.raises(StrategyError, match="wrong side of the entry"):
        play(FALL, {("close", 0): step})


def test_the_exits_can_be_cancelled_as_a_list():
    placed = []

    def enter(s, m):
        placed.append(s.buy(m.chain("TX"), stop_loss=19_900, take_profit=20_500))

    steps = {("close", 1): lambda s, m: s.cancel(placed[0].exits)}
    assert points(FALL, enter, steps=steps) == [(1, 0)]


@pytest.mark.parametrize(
    ("how", "text", "count"),
    [
        ({"trailing_stop": 0.02}, "under one tick", 1),
        ({"trail": 0.02}, "under one tick", 1),
        ({"trailing_stop": 1}, "under one tick", 0),
        ({"trailing_stop": "2%"}, "under one tick", 0),
        ({"stop_loss": 100}, "not a distance", 1),
        ({"stop_loss": 10_000}, "not a distance", 0),
    ],
)
def test_a_share_or_a_distance_given_as_a_price_is_counted(how, text, count):
    assert warned(play(FALL, {("close", 0): trade(**how)}), text) == count
