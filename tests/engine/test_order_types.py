"""Net limits, brackets, trailing stops, stop-limits, amending and ordering to a target."""

import pytest

from backtester import StrategyError
from tests.markets import bars, filled, future, market, option, play, quotes, ticks, trade, warned

DAY = "2024-03-04"


def days(*rows, volume=50_000):
    """Rows of open, high, low and close, as points above 20,000, after a flat first day."""
    opens, highs, lows, closes = (
        [20_000 + x for x in c] for c in zip((0,) * 4, *rows, strict=True)
    )
    return market(futures=future(closes, open=opens, high=highs, low=lows, volume=volume))


def trades(*prices, size=9):
    rows = [(f"{DAY} 09:{n:02}", 20_000 + price, size) for n, price in enumerate((0, *prices))]
    return market(ticks=ticks(*rows))


def minute_bars(*rows):
    rows = [
        (f"{DAY} 09:{n:02}", *(20_000 + x for x in row)) for n, row in enumerate([(0,) * 4, *rows])
    ]
    return market(bars=bars(*rows))


def points(data, first, fills=None, **more):
    """Each fill's lots and its price above 20,000, for what is done on first seeing 20,000."""
    hook = "trade" if data.ticks is not None else "bar" if data.bars is not None else "close"
    result = play(
        data, {(hook, 0): first, **more.get("steps", {})}, fills=fills or {"slippage_ticks": 0}
    )
    return [(lots, price - 20_000) for _, lots, price in filled(result)]


def vertical(*pairs, size=99):
    """A snapshot a minute of the bids of a put at 19,900 and one at 20,000, each a point wide."""
    legs = [
        quotes(
            *[(f"{DAY} 09:{n:02}", bid, bid + 1, size, size) for n, bid in enumerate(bids)],
            product="TXO", strike=strike, right="P",
        )
        for strike, bids in zip((19_900, 20_000), zip(*pairs, strict=True), strict=True)
    ]  # fmt: skip
    return market(quotes=legs)


def sell_spread(lots=1, ratio=(1, -1), **how):
    return lambda s, m: s.order(m.chain("TXO"), [lots * each for each in ratio], **how)


def minutes(result):
    fills = result.fills
    return list(zip(fills["time"].dt.minute, fills["quantity"], fills["price"], strict=True))


SPREAD = ((60, 90), (60, 92), (60, 96), (60, 70), (60, 130))  # credits of 29, 31, 35, 9 and 69


@pytest.mark.parametrize(
    ("net_limit", "minute"), [(-30, 1), (-31, 1), (-31.5, 2), (-40, 4), (-70, None)]
)
def test_a_net_limit_waits_for_its_credit(net_limit, minute):
    result = play(
        vertical(*SPREAD), {("quotes", 0): sell_spread(net_limit=net_limit)}, fills="realistic"
    )
    expected = [] if minute is None else [(minute, 1, 61), (minute, -1, SPREAD[minute][1])]
    assert minutes(result) == expected


def test_a_net_limit_is_for_one_unit_and_fills_in_ratio_up_to_the_size_shown():
    steps = {("quotes", 0): sell_spread(3, (1, -2), net_limit=-123)}  # 2 x 92 - 61
    result = play(vertical(*SPREAD, size=5), steps, fills="realistic")
    assert minutes(result) == [(1, 2, 61), (1, -4, 92), (2, 1, 61), (2, -2, 96)]


def test_closing_at_a_net_limit_keeps_working_and_keeps_its_order():
    steps = {
        ("quotes", 0): sell_spread(all_or_none=True),
        "quotes": lambda s, m: s.portfolio.positions() and s.close(net_limit=11),
    }
    result = play(vertical(*SPREAD), steps, fills="realistic")
    assert (minutes(result)[2:], result.orders["order"].nunique()) == ([(3, -1, 60), (3, 1, 71)], 2)


@pytest.mark.parametrize(
    ("fills", "net_limit", "day"), [("realistic", -31, 6), ("ideal", -30, 4), ("ideal", -32, 6)]
)
def test_a_net_limit_on_daily_rows_meets_the_close_and_never_the_ranges(fills, net_limit, day):
    wide = {"high": 200, "low": 1, "open": 100}
    legs = [
        option([60] * 3, 19_900, "P", bid=60, ask=61, **wide),
        option([90, 90, 95], 20_000, "P", bid=[90, 90, 95], ask=[91, 91, 96], **wide),
    ]
    steps = {("close", 0): sell_spread(net_limit=net_limit, until_filled=True)}
    assert [each[0] for each in filled(play(market(options=legs), steps, fills=fills))] == [day] * 2


@pytest.mark.parametrize(
    ("levels", "exit"),
    [
        ({"take_profit": -12, "stop_loss": -60}, [(3, -1, 60), (3, 1, 71)]),
        ({"take_profit": -5, "stop_loss": -60}, [(4, -1, 60), (4, 1, 131)]),
        ({"take_profit": -12, "stop_loss": -36}, [(2, -1, 60), (2, 1, 97)]),
        ({"stop_loss": -71}, []),  # the mid gets to -70
    ],
)
def test_a_bracket_on_a_spreads_net_price(levels, exit):
    result = play(vertical(*SPREAD), {("quotes", 0): sell_spread(**levels)}, fills="realistic")
    assert minutes(result) == [(1, 1, 61), (1, -1, 92), *exit]


BRACKET = {"take_profit": 20_050, "stop_loss": 19_970}


@pytest.mark.parametrize("make", [days, minute_bars])
@pytest.mark.parametrize(
    ("rows", "exit"),
    [
        ([(0, 60, -10, 0), (0, 0, -99, 0)], 50),
        ([(0, 10, -40, 0), (0, 99, 0, 0)], -30),
        ([(0, 60, -40, 60)], -30),  # both, and the worse comes first
        ([(0, 10, -10, 0), (-45, 99, -50, 0)], -45),
    ],
)
def test_a_bracket_leaves_once_even_within_its_entrys_range(make, rows, exit):
    assert points(make(*rows), trade(**BRACKET)) == [(1, 0), (-1, exit)]


def test_an_ideal_bracket_takes_the_stop_where_both_are_reached():
    assert points(days((0, 60, -40, 60)), trade(**BRACKET), "ideal") == [(1, 0), (-1, -30)]


def test_a_bracket_after_a_limit_has_only_what_came_after_its_entry():
    entry = trade(limit=19_990, **BRACKET)
    assert points(days((0, 60, -20, 0)), entry) == [(1, -10)]
    assert points(days((0, 60, -40, 0)), entry) == [(1, -10), (-1, -30)]


def test_a_bracket_follows_partial_fills_and_its_exit_ends_the_entry():
    entry = trade(lots=5, limit=20_010, **BRACKET)
    assert points(trades(1, 2, 60, 60, 0, -99, size=2), entry) == [
        (2, 1),
        (2, 2),
        (-2, 50),
        (-2, 50),
    ]


def test_a_partly_filled_target_leaves_the_stop_for_the_rest():
    data = market(
        ticks=ticks(
            *[
                (f"{DAY} 09:0{n}", 20_000 + p, v)
                for n, (p, v) in enumerate([(0, 9), (0, 9), (60, 1), (-40, 9), (60, 9)])
            ]
        )
    )
    assert points(data, trade(lots=3, **BRACKET)) == [(3, 0), (-1, 50), (-2, -40)]


def test_a_brackets_exits_never_open_a_position():
    steps = {("trade", 1): trade(lots=-1)}
    assert points(trades(0, 0, -99, 99), trade(**BRACKET), steps=steps) == [(1, 0), (-1, 0)]


@pytest.mark.parametrize(("trail", "price"), [(30, 60), ("0.2%", 55)])  # 0.2% of 20,100 is 40.2
def test_a_trailing_stop_follows_the_trades(trail, price):
    assert points(trades(100, 75, 60, 55), trade(lots=-1, trail=trail)) == [(-1, price)]
    assert points(trades(-100, -75, -60, -55), trade(trail=30)) == [(1, -60)]


@pytest.mark.parametrize("make", [days, minute_bars])
@pytest.mark.parametrize(
    ("rows", "price"),
    [
        ([(0, 100, -10, 90), (90, 95, 40, 80)], 70),  # moved after the first, met in the second
        ([(0, 100, -10, 50)], 50),  # the close is through the new level
        ([(0, 100, -40, 90)], -30),  # the low may have come first
    ],
)
def test_a_trailing_stop_never_gains_from_the_order_of_a_high_and_a_low(make, rows, price):
    assert points(make(*rows), trade(lots=-1, trail=30, until_filled=True)) == [(-1, price)]
    assert points(make(*rows), trade(trailing_stop=30)) == [(1, 0), (-1, price)]


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (trades(10, 22, 0), [(1, 22)]),
        (trades(-9, 40, 30, 20), [(1, 25)]),  # it jumped the limit, which then rested
        (trades(10, 40, 30), []),
        (days((0, 50, -50, 40)), [(1, 20)]),
        (days((40, 50, 10, 40)), [(1, 25)]),
        (days((40, 50, 30, 40)), []),
        (days((0, 15, -50, 0)), []),
    ],
)
def test_a_stop_limit(data, expected):
    assert points(data, trade(stop=20_020, limit=20_025)) == expected


@pytest.mark.parametrize(
    ("first", "change", "expected"),
    [
        ({"limit": 19_900}, {"limit": 19_985}, [(1, -15)]),
        ({"limit": 19_985}, {"lots": 3}, [(3, -15)]),
        ({"lots": -1, "stop": 19_900}, {"stop": 19_990}, [(-1, -20)]),
        ({"lots": -1, "stop": 19_900}, {"trail": 5}, [(-1, -20)]),
        ({"lots": -1, "stop": 19_990, "limit": 19_985}, {"limit": 19_975}, [(-1, -20)]),
    ],
)
def test_amending_changes_the_same_order(first, change, expected):
    orders = []
    steps = {("trade", 1): lambda s, m: s.amend(orders[0], **change)}
    assert (
        points(trades(0, -20), lambda s, m: orders.append(trade(**first)(s, m)), steps=steps)
        == expected
    )
    assert (orders[0].status, orders[0].filled.tolist()) == ("filled", [expected[0][0]])


def test_an_amended_exit_still_cancels_its_twin():
    entries = []
    steps = {("trade", 1): lambda s, m: s.amend(entries[0].exits[0], stop=19_995)}
    first = lambda s, m: entries.append(trade(**BRACKET)(s, m))  # noqa: E731
    assert points(trades(0, -10, 99), first, steps=steps) == [(1, 0), (-1, -10)]
    assert [each.status for each in entries[0].exits] == ["filled", "cancelled"]


def test_amending_a_net_limit():
    steps = {
        ("quotes", 0): sell_spread(net_limit=-80),
        ("quotes", 1): lambda s, m: s.amend(s.portfolio.orders[0], net_limit=-35, lots=2),
    }
    assert minutes(play(vertical(*SPREAD), steps, fills="realistic")) == [(2, 2, 61), (2, -2, 96)]


def test_ordering_to_a_target_counts_what_is_on_its_way():
    targets = iter([5, 5, 5, -1, -1, -1, -1, 0])
    steps = {"trade": lambda s, m: s.order_to(m.chain("TX"), next(targets, 0))}
    result = play(trades(*[0] * 8, size=2), steps, fills="realistic")
    assert result.fills["quantity"].cumsum().tolist() == [2, 4, 5, 3, 1, 0, -1, 0]
    assert result.orders["quantity"].tolist() == [5, -6, 1]


def test_a_new_target_withdraws_the_order_for_the_old_one():
    first = lambda s, m: [s.order_to(m.chain("TX"), lots) for lots in (5, 2)]  # noqa: E731
    assert points(trades(0, 0), first) == [(2, 0)]


@pytest.mark.parametrize(
    ("how", "message"),
    [
        ({"net_limit": 30}, "always trade for a credit.*Write net_limit=-30"),
        ({"ratio": (-1, 1), "net_limit": -30}, "always trade for a debit"),
        ({"take_profit": 10}, "Write take_profit=-10"),
        ({"take_profit": -60, "stop_loss": -10}, "wrong side"),
        ({"net_limit": -30, "limit": [1, 2]}, "Leave one out"),
        ({"net_limit": "cheap"}, "give one number"),
        ({"trailing_stop": 5}, "order of its own"),
        ({"trail": "2"}, "such as '2%'"),
    ],
)
def test_terms_that_cannot_be_meant_are_errors(how, message):
    with pytest.raises(StrategyError, match=message):
        play(vertical(*SPREAD), {"quotes": sell_spread(**how)})


def test_a_stop_on_the_wrong_side_is_refused_or_counted():
    with pytest.raises(StrategyError, match="wrong side of the entry"):
        points(trades(0), trade(limit=19_990, stop_loss=19_995))
    steps = {("trade", 0): trade(lots=-1, stop=20_010), ("trade", 1): trade(stop_loss=20_010)}
    assert warned(play(trades(0, 0), steps, fills="realistic"), "wrong side of the market") == 2
