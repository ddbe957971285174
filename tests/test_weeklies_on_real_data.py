"""Early 2015 has weeklies, but no futures and no interest rates."""

import pandas as pd

from backtester import Result
from backtester.cli.main import main
from tests.conftest import ROOT
from tests.markets import warned


def test_a_weekly_straddle_runs_on_the_parity_forward(market_data, tmp_path):
    folder, config = market_data / "taiwan-2015q1", ROOT / "configs" / "weekly_straddle.yaml"
    assert main([str(config), "--data", str(folder), "--out", str(tmp_path / "run")]) == 0
    result = Result.load(tmp_path / "run")
    assert warned(result, "no interest rate") > 0
    assert not warned(result, "grown from the index")

    finals = pd.read_csv(
        folder / "opt2015_final_price.csv", encoding="cp950", dtype={"契約月份": str}
    )
    finals = finals[finals["商品代號"] == "TXO"]
    final = dict(zip(finals["契約月份"].str.strip(), finals["最後結算價"], strict=True))
    sales = result.fills[result.fills["cause"] == "trade"].groupby("book", observed=True)
    sold = sales.agg(
        expiry=("expiry", "first"), strike=("strike", "first"), premium=("price", "sum")
    )
    expected = 50 * (
        sold["premium"] - (sold["expiry"].astype(str).map(final) - sold["strike"]).abs()
    )
    trades = result.trades.set_index("book")["gross_pnl"]
    assert len(trades) >= 10
    assert sum("W" in code for code in sold["expiry"]) >= 8
    assert trades.round(6).to_dict() == expected[trades.index].round(6).to_dict()
