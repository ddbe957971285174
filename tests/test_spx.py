"""S&P 500 options from vendors' files to a settled, hedged book. `pytest -s` prints the IVs."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from backtester import DataError, Store, Strategy, backtest
from backtester.pricing import black_scholes_iv
from data_feeds import load
from strategies import HedgedShortOptions
from tests.markets import FREE, play, warned

EARLY_2018 = {"start": "2018-01-02", "end": "2018-02-28"}
JULY_2019 = {"start": "2019-07-15", "end": "2019-07-19", "missing_settlement": "index"}


@pytest.fixture(scope="module")
def us(market_data):
    return market_data / "us"


@pytest.fixture(scope="module")
def index(us):
    return pd.read_csv(us / "SPX_History.csv", index_col="DATE", parse_dates=True)


@pytest.fixture(scope="module")
def data_2018(us):
    return load([us / "SPX_2018.csv", us / "SPX_History.csv", us / "DGS3MO.csv"])


@pytest.fixture(scope="module")
def july(us):
    return Store(load([us / "spx-2019-07", us / "SPX_History.csv", us / "DGS3MO.csv"]))


def month_ends(**params):
    return HedgedShortOptions(options="SPXW", expiries="all", **params)


def test_a_saturday_expiry_stops_on_thursday_and_settles_at_fridays_open(tmp_path):
    header = "secid,date,symbol,exdate,cp_flag,strike_price,best_bid,best_offer,volume,"
    header += "open_interest,impl_volatility,ss_flag,root,ticker,exercise_style,am_set_flag\n"
    row = "108105,200502{},SXB.BE,20050219,C,1200000,9,11,50,50,0.12,0,SXB,SPX,E,1\n"
    rows = "".join(map(row.format, (15, 16, 17))) + row.format(18).replace("0219", "0319")
    (tmp_path / "options.csv").write_text(header + rows)
    days = "".join(f"02/{day}/2005,1204,1210,1190,1200\n" for day in (15, 16, 17, 18))
    (tmp_path / "SPX_History.csv").write_text(f"DATE,OPEN,HIGH,LOW,CLOSE\n{days}")
    strategy = HedgedShortOptions(options="SPX", volatility="implied", days_left=2)
    result = backtest(strategy, load(tmp_path), missing_settlement="index", **FREE)
    ending = result.fills.query("cause == 'expiry'")
    assert ending["price"].tolist() == [4, 1204]
    assert set(ending["time"].dt.strftime("%a %H:%M")) == {"Fri 09:30"}
    # At the money with no rate, a call's delta is (1 + price / spot) / 2.
    assert result.trades["net_pnl"].item() == pytest.approx(100 * (6 + 4 * (1 + 10 / 1200) / 2))


def test_without_the_opt_in_a_missing_settlement_value_is_an_error(data_2018):
    with pytest.raises(DataError, match="missing_settlement: index"):
        backtest(month_ends(), data_2018, **EARLY_2018, **FREE)


def test_a_book_through_february_2018_equals_a_calculation_from_the_files(us, index, data_2018):
    quotes = pd.read_csv(us / "SPX_2018.csv", parse_dates=["quotedate"], index_col="quotedate")
    call = quotes.query("optionroot == 'SPXW180228C02750000'")[:-1]
    spot, final = call["underlying_last"], index.loc["2018-02-28", "CLOSE"]
    yields = pd.read_csv(us / "DGS3MO.csv", index_col=0, parse_dates=True)["DGS3MO"].ffill()
    rate = yields[call.index] / 100
    closes = quotes["underlying_last"].groupby(level=0).first().combine_first(index["CLOSE"])
    vol = (np.log(closes).diff().rolling(30).std() * np.sqrt(252))[call.index]
    years = (pd.Timestamp("2018-02-28") - call.index).days / 365
    delta = norm.cdf((np.log(spot / 2750) + (rate + vol**2 / 2) * years) / (vol * np.sqrt(years)))
    premium = (call["bid"].iloc[0] + call["ask"].iloc[0]) / 2
    expected = 100 * (premium - max(final - 2750, 0) + delta @ np.diff([*spot, final]))

    strategy = month_ends(days_left=len(call))
    result = backtest(strategy, data_2018, missing_settlement="index", **EARLY_2018, **FREE)
    book = result.trades.query("expiry == '2018-02-28' and strike == 2750")
    assert book["net_pnl"].item() == pytest.approx(expected, abs=0.005)
    assert warned(result, "No official final settlement price") == len(result.trades)


@pytest.mark.parametrize(("product", "field"), [("SPX", "OPEN"), ("SPXW", "CLOSE")])
def test_spx_ends_at_the_open_and_spxw_at_the_close(july, index, product, field):
    strategy = HedgedShortOptions(options=product, days_left=3, rule="delta_gamma", lots=5)
    result = backtest(strategy, july, cash=1e9, **JULY_2019)
    hedge_ends = result.fills.query("cause == 'expiry' and product == 'SPX_INDEX'")
    assert hedge_ends["price"].unique() == pytest.approx([index.loc["2019-07-19", field]])
    assert len(result.trades) > 5 and np.isfinite(result.trades["net_pnl"]).all()
    assert "2019-08-16" in set(result.fills["expiry"])


def test_a_real_short_put_pays_cboes_fee_and_margin(us, july):
    quotes = pd.read_csv(us / "spx-2019-07" / "SPX_20190715.csv.gz", index_col="optionroot")
    put = quotes.loc["SPX190816P02950000"]
    spot, mid = put["underlying_last"], (put["bid"] + put["ask"]) / 2

    def sell(s, m):
        s.sell(m.chain("SPX").expiring("2019-08-16").puts.at_strike(2950))

    run = {**JULY_2019, "end": "2019-07-15", "costs": "cboe", "margin": "cboe"}
    day = play(july, {"close": sell}, **run).equity.iloc[0]
    assert day["margin"] == pytest.approx(100 * (mid + 0.15 * spot - (spot - 2950)), abs=0.01)
    assert (day["fees"], day["tax"]) == (1.25, 0)


class Chains(Strategy):
    def on_start(self, market):
        self.days = []

    def on_close(self, market):
        chain = market.chain("SPXW")
        terms = {"date": pd.Timestamp(market.date), "right": np.where(chain.is_call, "C", "P")}
        self.days.append(chain.to_frame().assign(rate=chain.rate, **terms))


def test_the_vendors_ivs_differ_by_its_clock_its_forward_and_its_filled_in_wings(data_2018):
    chains = Chains()
    backtest(chains, data_2018, **EARLY_2018)
    vendor = data_2018.options[["date", "strike", "right", "underlying", "vendor_iv"]]
    quotes = pd.concat(chains.days).merge(vendor.astype({"right": str})).query("days > 0")
    repeats = quotes.groupby(["date", "right", "vendor_iv"])["strike"].transform("size")
    solved = quotes[repeats <= 2].dropna(subset="iv")

    def on_the_index(days):
        terms = (solved["underlying"], solved["strike"], days / 365, solved["rate"])
        return black_scholes_iv(solved["price"], *terms, solved["is_call"])

    steps = {
        "chain.iv": solved["iv"],
        "on the index": on_the_index(solved["days"]),
        "and 16 hours less": on_the_index(solved["days"] - 16 / 24),
    }
    gaps = pd.DataFrame(
        {name: 100 * (iv - solved["vendor_iv"]).abs() for name, iv in steps.items()}
    )
    unsolved = quotes["iv"].isna()
    print(f"\n{len(quotes)} quotes, {(repeats > 2).sum()} repeated, {len(solved)} compared")
    print(f"{unsolved.sum()} with no IV of ours", gaps.quantile([0.5, 0.9]).round(2), sep="\n")
    print(gaps.groupby(solved["date"].dt.month).median().round(2))
    medians = gaps.median()
    assert (
        medians["and 16 hours less"]
        < 0.06
        < 0.2
        < medians["on the index"]
        < medians["chain.iv"]
        < 1
    )
    assert (repeats[unsolved] > 2).mean() > 0.99
