"""Entering, watching and leaving positions of several legs."""

import pytest

from backtester import StrategyError
from tests.markets import filled, market, option, play, trade, warned

CALL = option([50, 40, 30, 20], 20_000, "C", bid=[49, 39, 29, 19], ask=[51, 41, 31, 21], open=60)
PUT = option([50] * 4, 20_000, "P", bid=48, ask=52, open=70)
DATA = market(options=[CALL, PUT])


def test_all_or_none_options_wait_for_quotes_from_one_moment():
    whole = play(DATA, {("close", 0): trade("TXO", all_or_none=True)}, fills="realistic")
    singly = play(DATA, {("close", 0): trade("TXO")}, fills="realistic")
    assert filled(whole) == [(5, 1, 41), (5, 1, 52)]
    assert filled(singly) == [(5, 1, 61), (5, 1, 71)]
    assert [warned(each, "first trade") for each in (whole, singly)] == [0, 2]


@pytest.mark.parametrize(("all_or_none", "days", "count"), [(True, [7, 7], 0), (False, [6, 7], 1)])
def test_closing_can_keep_a_spread_whole(all_or_none, days, count):
    data = market(options=[CALL, PUT.assign(volume=[99, 99, 0, 99])])
    steps = {
        ("close", 0): trade("TXO"),
        ("close", 1): lambda s, m: s.close(all_or_none=all_or_none),
    }
    result = play(data, steps, fills="realistic")
    assert [day for day, _, _ in filled(result)[2:]] == days
    assert warned(result, "did not fill together") == count


@pytest.mark.parametrize("join", [lambda a, b: [a, b], lambda a, b: a + b])
@pytest.mark.parametrize(("all_or_none", "fills"), [(True, 0), (False, 1)])
def test_an_empty_pick_among_the_legs_is_noticed(join, all_or_none, fills):
    def order(s, m):
        chain = m.chain("TXO")
        s.sell(join(chain.calls, chain.at_strike(1)), all_or_none=all_or_none)

    result = play(DATA, {("close", 0): order})
    assert (len(result.fills), warned(result, "found no contract")) == (fills, 1)


def test_a_wing_on_the_short_strike_is_not_sent():
    steps = {"close": lambda s, m: s.order({m.chain("TXO").puts: -1, m.chain("TXO").puts: 1})}
    result = play(DATA, steps)
    assert (len(result.fills), warned(result, "bought and sold the same")) == (0, 4)


def test_one_limit_for_two_contracts_is_refused():
    with pytest.raises(StrategyError, match="no net limit"):
        play(DATA, {"close": trade("TXO", limit=40)})


def test_watching_and_closing_one_side_of_a_named_book():
    def watch(s, m):
        held = s.portfolio.positions()
        s.record(pnl=s.portfolio.pnl(), credit=-held.cost.sum(), day=s.portfolio.opened().day)
        s.close(held[held.contracts.is_call])
        s.tag("mine", exit="target")

    steps = {
        ("close", 0): trade("TXO", -1, book="mine"),
        ("close", 1): watch,
        ("close", 2): lambda s, m: (s.close("mine"), trade("TXO", book="mine")(s, m)),
        ("close", 3): lambda s, m: s.close(),
    }
    result = play(DATA, steps)
    assert result.records.iloc[0].to_dict() == {"pnl": 500, "credit": 5_000, "day": 4}
    assert filled(result)[2:4] == [(5, 1, 40), (6, 1, 50)]
    assert result.trades["exit"].fillna("").tolist() == ["target", ""]


def test_an_opened_book_answers_to_its_name_and_a_misspelt_one_is_reported():
    steps = {
        ("close", 0): lambda s, m: s.buy(m.chain("TXO"), book=s.open_book("condor")),
        ("close", 1): lambda s, m: s.close("condr"),
        ("close", 2): lambda s, m: s.close("condor"),
    }
    result = play(DATA, steps)
    assert result.trades["book"].tolist() == ["condor"]
    assert [each.first for each in result.warnings if "misspelt" in each.message] == ["condr"]


def test_margin_works_from_quotes_alone():
    quotes = market(options=[frame.drop(columns=["open", "close"]) for frame in (CALL, PUT)])
    result = play(quotes, {("close", 0): trade("TXO", -1)}, margin="taifex")
    assert result.equity["margin"].to_numpy() == pytest.approx(0.07 * 20_000 * 50, rel=0.25)
