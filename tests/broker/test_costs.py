import pandas as pd
import pytest

from backtester import ConfigError
from tests.markets import close_all, final, future, index, market, option, play, trade


def costs(data, product, lots=1, setting="taifex"):
    fills = play(data, {("close", 0): trade(product, lots)}, costs=setting).fills
    return fills[["fee", "tax"]].to_numpy().tolist()


def test_one_point_on_a_multiplier_of_50_less_a_fee_of_5_is_45():
    steps = {("close", 0): trade("MTX"), ("close", 1): close_all}
    data = market(futures=future([100, 101], "MTX"))
    result = play(data, steps, costs={"commission": 2.5, "tax": 0})
    assert result.trades["net_pnl"].tolist() == [45]
    assert result.metrics["net_pnl"] == 45


@pytest.mark.parametrize(
    ("product", "lots", "tax"), [("TX", 1, 34), ("MTX", 1, 9), ("MTX", -3, 27)]
)
def test_tax_rounds_half_up_for_each_lot(product, lots, tax):
    assert costs(market(futures=future([8_500], product)), product, lots)[0][1] == tax


@pytest.mark.parametrize(
    ("day", "tax"),
    [
        ("1999-06-01", 1000),
        ("2005-12-30", 500),
        ("2006-01-02", 200),
        ("2008-10-06", 80),
        ("2013-04-01", 40),
    ],
)
def test_futures_tax_by_date(day, tax):
    assert costs(market(futures=future([10_000], expiry="", days=[day])), "TX")[0][1] == tax


def test_the_rate_changes_within_a_run():
    data = market(futures=future([10_000] * 2, expiry="200601", days=["2005-12-30", "2006-01-02"]))
    assert play(data, {"close": trade()}, costs="taifex").fills["tax"].tolist() == [500, 200]


@pytest.mark.parametrize(("strike", "at_expiry"), [(20_000, [25, 20]), (21_000, [0, 0])])
def test_an_option_pays_on_its_premium_then_on_the_settlement_price(strike, at_expiry):
    data = market(options=option([300] * 13, strike, "C"), settlements=final(20_288))
    assert costs(data, "TXO") == [[25, 15], at_expiry]


def test_the_index_pays_a_futures_costs_pro_rata():
    setting = {"future": {"commission": 14.4, "tax": 0.0001}}
    charged = costs(market(index=index([6_000])), "TAIEX", 25, setting)
    assert charged == [pytest.approx([14.4 * 25 / 200, 15])]


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ({"comission": 5}, "Did you mean 'commission'"),
        ({"TX": {"tax": 0.1}}, "costs.TX.tax: cannot use 0.1"),
        ("cboe", "does not fit TAIFEX"),
    ],
)
def test_bad_costs(setting, message):
    with pytest.raises(ConfigError, match=message):
        costs(market(futures=future([100])), "TX", 1, setting)


def test_interest_compounds_on_cash_by_calendar_days():
    result = play(market(futures=future([100] * 6)), {}, interest=0.05, cash=1e6)
    days = (pd.Timestamp("2024-03-11") - pd.Timestamp("2024-03-04")).days
    assert result.equity["equity"].iloc[-1] == pytest.approx(
        1e6 * 2.718281828459 ** (0.05 * days / 365)
    )
    assert result.returns.abs().max() < 1e-15
