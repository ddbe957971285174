import pytest

from tests.markets import filled, future, index, market, option, play, trade, warned

LEVELS = {"levels": {"TX": {"initial": 322_000, "maintenance": 247_000}}}


def test_an_order_that_cannot_be_margined_is_refused_and_the_strategy_told():
    result = play(
        market(futures=future([20_000] * 2)), {"close": trade()}, margin=LEVELS, cash=500_000
    )
    assert filled(result) == [(4, 1, 20_000)]
    assert [order.reason for _, order in result.script.seen("unfilled")] == [
        "the account could not margin it"
    ]
    assert result.metrics["peak_margin"] == 322_000
    assert not warned(result, "estimate")


def test_an_array_order_fills_the_books_that_fit():
    steps = {"close": lambda s, m: s.buy(m.chain("TX"), book=s.open_books(list("abcde")))}
    result = play(market(futures=future([20_000])), steps, margin=LEVELS, cash=1_000_000)
    assert result.fills["book"].tolist() == list("abc")
    assert warned(result, "could not margin") == 2


def test_the_estimate_is_seven_percent_and_says_so():
    data = market(futures=future([20_000]), index=index([20_000]))
    result = play(data, {"close": trade()}, margin="taifex")
    assert result.equity["margin"].tolist() == [pytest.approx(0.07 * 20_000 * 200, abs=1_500)]
    assert warned(result, "Margin is an estimate") == 1


def test_a_long_option_needs_its_premium():
    data = market(options=option([300], 20_000, "C"), index=index([20_000]))
    fills = [
        len(play(data, {"close": trade("TXO")}, margin="taifex", cash=cash).fills)
        for cash in (14_999, 15_000)
    ]
    assert fills == [0, 1]


def falling(*steps, closes=(20_000, 19_400, 19_300, 19_200), **settings):
    data = market(futures=future(closes))
    return play(
        data, dict([(("close", 0), trade()), *steps]), margin=LEVELS, cash=350_000, **settings
    )


def test_an_unmet_margin_call_ends_in_liquidation():
    result = falling()
    ((called, status),), ((liquidated, _),) = map(
        result.script.seen, ("margin_call", "liquidation")
    )
    assert (f"{called:%d %H:%M}", status.equity, f"{liquidated:%d %H:%M}") == (
        "05 13:45",
        230_000,
        "06 12:00",
    )
    assert filled(result)[-1] == (6, -1, 19_300)
    assert result.fills["cause"].tolist() == ["trade", "liquidation"]


def test_closing_in_time_answers_the_call():
    result = falling(("margin_call", lambda s, m: s.close(at="open")))
    assert result.fills["cause"].tolist() == ["trade", "trade"]
    assert not result.script.seen("liquidation")


def test_liquidation_can_be_turned_off():
    result = falling(liquidate=False)
    assert (len(result.fills), warned(result, "Margin call")) == (1, 3)


@pytest.mark.parametrize(("opens", "when"), [(18_652.5, []), (18_652, ["08:45"])])
def test_a_risk_indicator_under_a_quarter_liquidates_at_once(opens, when):
    data = market(futures=future([20_000, 20_000], open=[20_000, opens]))
    result = play(data, {("close", 0): trade()}, margin=LEVELS, cash=350_000)
    assert [f"{now:%H:%M}" for now, _ in result.script.seen("liquidation")] == when


def test_the_risk_indicator_counts_a_short_options_value():
    levels = {"levels": {"TXO": {"initial": {"A": 81_000, "B": 41_000}}}}
    data = market(options=option([100, 555], 24_300, "P"), index=index([24_800, 24_000]))
    seen = []
    steps = {
        ("close", 0): trade("TXO", -1),
        ("close", 1): lambda s, m: seen.append(s.portfolio.margin),
    }
    play(data, steps, margin=levels, cash=61_000, liquidate=False)
    assert (seen[0].equity, seen[0].initial) == (66_000, 108_750)
    assert seen[0]._replace(equity=48_000).risk_indicator == 0.25


def test_a_short_put_through_2004_03_22_draws_a_margin_call(taiwan):
    steps = {
        ("close", 0): lambda s, m: s.sell(m.chain("TXO").expiring("200404").puts.at_the_money())
    }
    settings = {"fills": "realistic", "costs": "taifex", "margin": "taifex", "cash": 30_000}
    result = play(taiwan, steps, start="2004-03-18", end="2004-04-30", **settings)
    assert str(result.script.seen("margin_call")[0][0].date()) == "2004-03-22"
    assert result.fills["cause"].tolist() == ["trade", "liquidation"]
    assert result.trades["net_pnl"][0] < -15_000


def test_capital_for_a_credit_spread_is_its_width_less_the_credit():
    data = market(
        options=[option([70], 4_500, "P"), option([200], 4_800, "P")], index=index([4_600])
    )
    steps = {
        "close": lambda s, m: s.record(capital=s.portfolio.capital_for(m.chain("TXO"), [1, -1]))
    }
    assert play(data, steps, margin="taifex").records["capital"].tolist() == [15_000 - 130 * 50]


def test_a_reversal_is_not_a_reduction():
    result = falling((("close", 1), trade(lots=-2)), closes=(20_000, 19_600))
    assert (len(result.fills), warned(result, "could not margin")) == (1, 1)


def test_closing_waits_for_a_wing_that_margin_still_needs():
    legs = [option([70] * 3, 19_900, "P"), option([90] * 3, 20_000, "P", volume=[99, 0, 99])]
    data = market(options=legs, index=index([20_000] * 3))
    steps = {("open", 0): trade("TXO", [1, -1]), ("close", 0): lambda s, m: s.close()}
    result = play(data, steps, fills="realistic", margin="taifex", cash=10_000)
    assert [day for day, _, _ in filled(result)] == [4, 4, 6, 6]
