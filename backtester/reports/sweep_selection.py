"""The part of a sweep's report that asks whether picking its best cell would have paid."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd

from backtester.analysis import deflated_sharpe, overfitting_probability, sharpe_interval
from backtester.analysis.metrics import periods_a_year
from backtester.analysis.overfitting import FEWEST_DAYS
from backtester.analysis.samples import varies
from backtester.analysis.walk_forward import WalkForward, walk_forward
from backtester.errors import ConfigError
from backtester.reports import charts
from backtester.reports.document import Section
from backtester.reports.formatting import number
from backtester.reports.metric_table import PERCENT, RATIO
from backtester.reports.sweep_cells import SHARPE, SHARPE_HEADER, Cell, described, sharpe_texts

ALL = "all cells"
MOST_CURVES = 12


class Selection:
    """A trader chooses the strategy's keys, but not the fills, the costs or the market. Cells that
    agree on all the other keys form a scenario, and each choice is made within one."""

    def __init__(self, cells: Sequence[Cell], keys: Sequence[str]) -> None:
        self._chosen = [
            key for key in keys if key.partition(".")[0] in ("strategy", "strategies")
        ] or list(keys)
        given = [key for key in keys if key not in self._chosen]
        self._all = list(cells)
        self._scenarios: dict[str, list[Cell]] = defaultdict(list)
        for cell in cells:
            self._scenarios[described(cell.settings, given) or ALL].append(cell)
        self.warnings: list[str] = []
        self.headline: dict[str, str] = {}

    def overfitting(self) -> Section:
        groups = {ALL: self._all, **self._scenarios}
        table = pd.DataFrame([{"among": n, **self._judged(n, c)} for n, c in groups.items()])
        self.headline["Deflated Sharpe"] = number(table["deflated_sharpe"][0], ".0%")
        self.headline["Probability of overfitting"] = number(table["overfitting"][0], ".0%")
        shown = pd.DataFrame(
            {
                "Among": table["among"],
                "Cells": table["cells"],
                f"Best {SHARPE_HEADER}": sharpe_texts(table),
                "By luck": table["expected_best"],
                "Deflated": table["deflated_sharpe"],
                "Overfit": table["overfitting"],
            }
        )
        note = (
            "'By luck' is the ratio to expect of the best of this many worthless cells. "
            "'Deflated', the deflated Sharpe ratio, is the confidence that the best cell truly "
            "exceeds it: look for 95% or more. 'Overfit' is how often the winner on half the days "
            "is below the median on the rest: noise gives about 50%."
        )
        formats = {"By luck": RATIO, "Deflated": ".0%", "Overfit": ".0%"}
        return Section("Overfitting", note, table, formats, shown)

    def walk_forward(self, train_days: int, test_days: int, anchored: bool) -> list[Section]:
        rows, folds, curves = [], [], {}
        for name, cells in self._scenarios.items():
            returns = _shared_days(cells)
            try:
                walk = walk_forward(returns, train_days, test_days, anchored)
            except ConfigError as error:
                self.warnings.append(f"No walk-forward for {name}: {error}")
                continue
            curves[name] = walk.returns
            rows.append({"among": name, **_out_of_sample(walk, returns)})
            for train, test, chosen in walk.folds:
                folds.append(
                    {"among": name, "trained_from": returns.index[train.start]}
                    | {"first_day": returns.index[test.start], "last_day": returns.index[test][-1]}
                    | {"chosen": described(cells[chosen].settings, self._chosen)}
                    | {"return": _total(returns.iloc[test, chosen])}
                )
        if not rows:
            return []
        window = "all earlier days" if anchored else f"the {train_days:,} days before"
        note = (
            f"Every {test_days:,} days, the cell with the best Sharpe ratio over {window} takes "
            "over. 'Hindsight' is the best single cell on the same test days. At a switch the "
            "curve drops one cell's open positions and takes the other's at that evening's marks, "
            "without paying for those trades."
        )
        choices = Section(
            "Walk-forward choices", "", pd.DataFrame(folds), {"return": PERCENT}, in_text=False
        )
        return [_summary(pd.DataFrame(rows), note), _curve(pd.DataFrame(curves)), choices]

    def _judged(self, name: str, cells: Sequence[Cell]) -> dict[str, float]:
        returns = _shared_days(cells).fillna(0)  # after ruin
        if len(returns) < max(len(cell.returns) for cell in cells):
            self.warnings.append(
                f"Among {name} the periods differ, so selection uses the {len(returns):,} days "
                "that they share."
            )
        names = (*SHARPE, "expected_best", "deflated_sharpe", "overfitting")
        figures = {"cells": len(cells), **dict.fromkeys(names, np.nan)}
        if (
            len(returns) >= FEWEST_DAYS
            and (best := deflated_sharpe(returns, periods_a_year(returns.index))).best is not None
        ):
            figures |= _sharpe(returns[best.best])
            figures |= {"expected_best": best.expected_best, "deflated_sharpe": best.probability}
            figures["overfitting"] = overfitting_probability(returns).probability
        return figures


def _shared_days(cells: Sequence[Cell]) -> pd.DataFrame:
    return pd.concat([cell.returns for cell in cells], axis=1, join="inner", ignore_index=True)


def _ratio(returns: pd.Series) -> float:
    is_usable = (returns > -1).all() and varies(returns.to_numpy())
    return (
        returns.mean() / returns.std() * periods_a_year(returns.index) ** 0.5
        if is_usable
        else np.nan
    )


def _sharpe(returns: pd.Series, prefix: str = "") -> dict[str, float]:
    ratio = _ratio(returns)
    ends = (
        (np.nan, np.nan)
        if np.isnan(ratio)
        else sharpe_interval(returns, periods_a_year(returns.index))
    )
    return {prefix + name: value for name, value in zip(SHARPE, (ratio, *ends), strict=True)}


def _total(returns: pd.Series) -> float:
    return (1 + returns).prod(min_count=1) - 1


def _out_of_sample(walk: WalkForward, returns: pd.DataFrame) -> dict[str, float]:
    tested = returns.loc[walk.returns.index]
    best = tested[tested.apply(_ratio).fillna(-np.inf).idxmax()]
    counts = {"days": len(tested), "switches": walk.switches, "return": _total(walk.returns)}
    return {**counts, **_sharpe(walk.returns), **_sharpe(best, "hindsight_")}


def _summary(table: pd.DataFrame, note: str) -> Section:
    shown = pd.DataFrame(
        {
            "Among": table["among"],
            "Switches": table["switches"],
            "Return": table["return"],
            SHARPE_HEADER: sharpe_texts(table),
            "Hindsight [95%]": sharpe_texts(table, "hindsight_"),
        }
    )
    return Section("Walk-forward", note, table, {"Return": PERCENT}, shown)


def _curve(returns: pd.DataFrame) -> Section:
    growth = (1 + returns).cumprod() - 1
    drawn = growth.iloc[:, :MOST_CURVES]
    chart = charts.lines("Out-of-sample return, joined", drawn, percent=True, wide=True)
    years = returns.groupby(returns.index.year.rename("year")).agg(_total).T.rename(columns=str)
    note = f"The chart has the first {MOST_CURVES} scenarios." * (growth.shape[1] > MOST_CURVES)
    formats, shown = dict.fromkeys(years.columns, PERCENT), years.rename_axis("Among")
    return Section("Walk-forward curve", note, growth, formats, shown, [chart], in_text=False)
