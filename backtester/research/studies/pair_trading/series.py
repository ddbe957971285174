"""Tables 1 to 3: the futures' returns, the option trades, and the implied volatilities."""

from collections.abc import Callable
from datetime import datetime
from typing import Any

import pandas as pd

from backtester.analysis import adf, autocorrelations, gph, mean_reversion, ray_tsay
from backtester.errors import DataError
from backtester.reports import charts
from backtester.reports.document import Section
from backtester.research.studies.pair_trading.observer import DAYS_LEFT, MONEYNESS, Observer

LAGS = (*range(1, 11), 50, 100)
# As published, for hourly TXO and TEO calls in 2007 and 2008.
PUBLISHED = {
    "sd of TX returns": 0.0092,
    "sd of TE returns": 0.0101,
    "their correlation": 0.94,
    "mean TXO IV": 0.2858,
    "mean TEO IV": 0.3094,
    "mean IV ratio": 0.9158,
    "sd of the ratio": 0.0707,
    "sd of the spread": 0.0208,
    "autocorrelation of the spread": 0.6235,
    "GPH d of TXO IV": 0.9504,
    "GPH d of the spread": 0.4802,
    "reversion slope": -0.4499,
}


class SeriesTables:
    def __init__(self, observer: Observer, lags: int, first_lag: int) -> None:
        self.problems: list[str] = []
        self._observer, self._lags = observer, (lags, first_lag)
        legs = (observer.gauge.first, observer.gauge.second)
        futures = [leg.product.future or f"{leg.product.name} forward" for leg in legs]
        if futures[0] == futures[1]:
            futures = [f"{name} forward" for name in observer.names]
        self._returns = _frame(observer.returns, futures)
        self._ivs = _frame(observer.ivs, [f"{name} IV" for name in observer.names])

    def sections(self) -> list[Section]:
        returns, volatilities, tests = self._futures(), self._volatilities(), self._tests()
        sections = [returns, self._trades(), volatilities, tests]
        observer = self._observer
        setting = (observer.names, observer.right, observer.prices, observer.bucket_minutes)
        if setting == (("TXO", "TEO"), "call", "trades", 60) and not self.problems:
            sections.append(self._against_the_paper(returns.table, volatilities.table, tests.table))
        return sections

    def _futures(self) -> Section:
        returns = self._returns
        series = pd.concat([returns, (returns**2).add_suffix(" squared")], axis=1)
        note = "Log returns from bucket to bucket, leaving out the one across each change of month."
        if len(returns) > 2 and returns.std().all():
            (variance, covariance), _ = returns.cov().to_numpy()
            note += f" Correlation {self._correlation():.3f}, beta {covariance / variance:.3f}."
        return Section("Table 1: futures returns", note, self._describe(series, with_memory=False))

    def _trades(self) -> Section:
        index = pd.MultiIndex.from_product(
            [self._observer.names, MONEYNESS, DAYS_LEFT],
            names=["product", "strike / future", "trading days left"],
        )
        totals = pd.DataFrame(self._observer.totals.reshape(-1, 3), index, ["rows", "iv", "vega"])
        means = totals[["iv", "vega"]].div(totals["rows"], axis=0).add_prefix("mean ")
        table = pd.concat([totals["rows"].astype(int), means], axis=1)
        note = (
            "Vega is in points per 1.00 of volatility. TAIFEX's option files give a trade a row "
            "for each side."
        )
        formats = {"rows": ",d", "mean iv": ".3f", "mean vega": ",.2f"}
        return Section("Table 2: option trades", note, table, formats)

    def _volatilities(self) -> Section:
        first, second = (self._ivs[name] for name in self._ivs)
        series = self._ivs.assign(ratio=first / second, spread=self._spread())
        note = (
            "Weighted by vega times volume, in the buckets where both products traded. The spread "
            "here uses one least-squares ratio for the whole sample; the trading rule does not."
        )
        pictures = [
            charts.lines("Implied volatility", self._ivs, percent=True, wide=True),
            charts.lines("Ratio", series["ratio"]),
            charts.lines("Spread", series["spread"], percent=True),
        ]
        table = self._describe(series, with_memory=True)
        return Section("Table 3: implied volatilities", note, table, charts=pictures)

    def _tests(self) -> Section:
        figures: dict[str, float] = {}
        if common := self._attempt(ray_tsay, *self._ivs.to_numpy().T, *self._lags):
            figures["Ray-Tsay T"] = common.statistic
            figures["degrees of freedom"] = common.degrees_of_freedom
            figures["p-value"] = common.p_value
            figures["robust p-value"] = common.robust_p_value
        if reversion := self._attempt(mean_reversion, self._spread()):
            figures["reversion intercept"] = reversion.intercept
            figures["intercept's standard error"] = reversion.intercept_error
            figures["reversion slope"] = reversion.slope
            figures["slope's standard error"] = reversion.slope_error
            figures["half-life in buckets"] = reversion.half_life
        note = (
            "A small p-value rejects a common factor. The plain one rejects too often when the "
            "spread is autocorrelated; the robust one allows for that."
        )
        table = pd.Series(figures, dtype=float).rename_axis("statistic").to_frame("value")
        return Section("Table 3: common factor and mean reversion", note, table)

    def _against_the_paper(self, returns: Any, ivs: Any, tests: Any) -> Section:
        ours = [
            *returns.loc["sd"].iloc[:2],
            self._correlation(),
            *ivs.loc["mean"].iloc[:3],
            *ivs.loc["sd", ["ratio", "spread"]],
            ivs.loc["autocorrelation 1", "spread"],
            *ivs.loc["GPH d", ["TXO IV", "spread"]],
            tests.loc["reversion slope", "value"],
        ]
        table = pd.DataFrame({"paper": PUBLISHED}).assign(here=ours).rename_axis("statistic")
        note = "The paper's figures are for 2007 and 2008."
        return Section("Beside the paper", note, table, dict.fromkeys(table, ".4f"))

    def _describe(self, series: pd.DataFrame, with_memory: bool) -> pd.DataFrame:
        columns = {}
        for name, values in series.items():
            figures = {"count": len(values), "mean": values.mean(), "sd": values.std()}
            figures |= {"highest": values.max(), "lowest": values.min()}
            if root := self._attempt(adf, values):
                figures |= {"ADF": root.statistic, "ADF p-value": round(root.p_value, 4)}
            if with_memory and (memory := self._attempt(gph, values)):
                figures |= {"GPH d": memory.d, "d's standard error": memory.standard_error}
            if (found := self._attempt(autocorrelations, values, LAGS)) is not None:
                figures |= {f"autocorrelation {lag}": x for lag, x in zip(LAGS, found, strict=True)}
            columns[name] = pd.Series(figures, dtype=float)
        return pd.concat(columns, axis=1, sort=False).rename_axis("statistic")

    def _spread(self) -> pd.Series:
        first, second = (self._ivs[name] for name in self._ivs)
        return first - (first @ second) / ((second @ second) or 1.0) * second

    def _correlation(self) -> float:
        return float(self._returns.corr().to_numpy()[0, 1])

    def _attempt(self, test: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return test(*arguments)
        except DataError as error:
            if (problem := f"Left out of the tables: {error}") not in self.problems:
                self.problems.append(problem)
            return None


def _frame(rows: dict[datetime, tuple[float, float]], columns: list[str]) -> pd.DataFrame:
    return pd.DataFrame(list(rows.values()), pd.DatetimeIndex(list(rows)), columns, dtype=float)
