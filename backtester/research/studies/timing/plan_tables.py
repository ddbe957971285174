"""Tables 7 and 8: what the trades of each plan returned."""

from collections.abc import Mapping
from datetime import date

import numpy as np
import pandas as pd

from backtester.reports import charts
from backtester.reports.document import Section


def returns(trades: Mapping[str, pd.DataFrame]) -> Section:
    rows = [
        {
            "trades": len(each),
            "mean": each["return"].mean(),
            "sd": each["return"].std(),
            "skewness": each["return"].skew(),
            "kurtosis": each["return"].kurt() + 3,
            "ratio": _ratio(each),
            "net P&L": each["net_pnl"].sum(),
        }
        for each in trades.values()
    ]
    table = pd.DataFrame(rows, pd.Index(list(trades), name="plan, horizon"))
    formats = {"mean": ".4f", "sd": ".4f", "skewness": ".2f", "kurtosis": ".2f", "ratio": ".3f"}
    note = (
        "A trade's return is the sum of its legs' signed log returns at their fill prices, before "
        "fees and tax. The ratio is mean / sd, not annualised; over n separate trades its "
        "standard error is about 1 / sqrt(n)."
    )
    drawn = [
        charts.histogram(name, each["return"], "return", "trades", percent=True)
        for name, each in trades.items()
        if len(each)
    ]
    formats["net P&L"] = ",.0f"
    return Section("Table 7: returns by plan", note, table, formats, charts=drawn)


def by_period(
    trades: Mapping[str, pd.DataFrame], spans: Mapping[str, tuple[date, date]]
) -> Section:
    periods = [("all", slice(None))] + [
        (f"{name}, {start} to {end}", slice(pd.Timestamp(start), pd.Timestamp(end)))
        for name, (start, end) in spans.items()
    ]
    rows = [
        (label, name, len(part := each.loc[days]), part["return"].mean(), _ratio(part))
        for label, days in periods
        for name, each in trades.items()
    ]
    table = pd.DataFrame(rows, columns=["period", "plan, horizon", "trades", "mean", "ratio"])
    note = "A trade belongs to the period of its signal. A ratio needs three trades."
    return Section("Table 8: ratios by period", note, table, {"mean": ".4f", "ratio": ".3f"})


def _ratio(trades: pd.DataFrame) -> float:
    deviation = trades["return"].std()
    return (
        float(trades["return"].mean() / deviation) if deviation > 0 and len(trades) > 2 else np.nan
    )
