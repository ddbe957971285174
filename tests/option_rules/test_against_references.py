import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from backtester import backtest
from strategies import OptionRules
from tests.markets import FREE
from tests.option_rules.by_hand import ByHand

STRANGLE = {
    "put": {"right": "put", "lots": -1, "days": 45, "delta": 0.16},
    "call": {"right": "call", "lots": -1, "days": 45, "delta": 0.16},
}
SPREAD = {
    "put": {"right": "put", "lots": -1, "days": 30, "moneyness": 0.97},
    "wing": {"right": "put", "lots": 1, "from": "put", "offset": -200},
}
MANAGED = {"profit": 0.5, "loss": 2, "days_left": 21}


@pytest.mark.parametrize(
    ("legs", "exit", "first", "closed", "pnl", "still_open"),
    [
        (
            STRANGLE,
            MANAGED,
            {"TXO 200302 4200P": 32, "TXO 200302 4800C": 22.5},
            {"profit": 49, "days_left": 38, "loss": 17},
            -50_420,
            1,
        ),
        (
            SPREAD,
            "none",
            {"TXO 200301 4300P": 22, "TXO 200301 4100P": 3},
            {"expired": 145},
            20_180,
            3,
        ),
    ],
)
def test_the_figures_of_strategies_written_for_the_release(
    taiwan, legs, exit, first, closed, pnl, still_open
):
    rules = OptionRules(options="TXO", legs=legs, enter={"every": "week"}, exit=exit)
    result = backtest(rules, taiwan, start="2003-01-02", end="2005-12-30", **FREE)
    assert dict(result.fills[["contract", "price"]].head(2).to_numpy()) == first
    assert result.trades["exit"].value_counts().to_dict() == closed
    assert result.trades["net_pnl"].sum() == pytest.approx(pnl, abs=1e-6)
    assert len(result.open_books) == still_open


def maybe(**keys):
    return st.fixed_dictionaries({}, optional={k: st.sampled_from(v) for k, v in keys.items()})


@st.composite
def any_legs(draw):
    picks = [
        {"delta": 0.16},
        {"delta": 0.4},
        {"moneyness": 0.97},
        {"moneyness": 1},
        {"premium": 40},
    ]
    legs = {}
    for name in "abc"[: draw(st.integers(1, 3))]:
        leg = {"right": draw(st.sampled_from(["call", "put"]))}
        leg["lots"] = draw(st.sampled_from([-2, -1, 1]))
        days = {"days": draw(st.sampled_from([0, 20, 45, 70]))}
        if legs and draw(st.booleans()):
            leg |= {"from": "a", "offset": draw(st.sampled_from([-200, 0, 100, 300]))}
            legs[name] = leg | (days if draw(st.booleans()) else {})
        else:
            legs[name] = leg | days | draw(st.sampled_from(picks))
    return legs


ENTRIES = st.builds(
    dict.__or__,
    st.fixed_dictionaries({"every": st.sampled_from(["week", "flat", "month", "day"])}),
    maybe(max_open=[1, 3]),
)
EXITS = maybe(profit=[0.25, 0.5], loss=[0.5, 2], days_left=[0, 7, 21])


def assert_same_trades(data, legs, enter, exit, **period):
    ours = backtest(OptionRules(legs=legs, enter=enter, exit=exit), data, **FREE, **period)
    theirs = backtest(ByHand(legs=legs, **enter, **exit), data, **FREE, **period)
    columns = ["opened", "closed", "net_pnl", "exit"]
    found, expected = (each.trades.reindex(columns=columns) for each in (ours, theirs))
    pd.testing.assert_frame_equal(found, expected, check_dtype=False)
    pd.testing.assert_series_equal(ours.equity["equity"], theirs.equity["equity"])


@settings(max_examples=25)
@given(any_legs(), ENTRIES, EXITS)
def test_any_rules_equal_a_plain_strategy(year, legs, enter, exit):
    assert_same_trades(year, legs, enter, exit, end="2016-05-31")


@settings(max_examples=10)
@given(any_legs(), ENTRIES, EXITS)
def test_and_on_real_files_through_the_crash_of_2004(taiwan, legs, enter, exit):
    assert_same_trades(taiwan, legs, enter, exit, start="2004-01-02", end="2004-06-30")


def test_two_sets_of_rules_in_one_account_equal_their_own_runs(year):
    rolled = {"structure": "short_put", "roll": {"days_left": 21}, "size": {"notional": 0.5}}
    weekly = {"legs": STRANGLE, "enter": {"every": "week"}, "exit": MANAGED, "hedge": True}
    settings = {"end": "2016-06-30", **FREE}
    alone = [backtest(OptionRules(**p), year, cash=2e6, **settings) for p in (rolled, weekly)]
    both = {"rolled": OptionRules(**rolled), "weekly": OptionRules(**weekly)}
    together = backtest(both, year, cash=4e6, **settings).equity["equity"]
    pd.testing.assert_series_equal(together, sum(each.equity["equity"] for each in alone))
