"""Interest rates by date and term."""

from bisect import bisect_right

import numpy as np
import pandas as pd

from backtester.arrays import Floats
from backtester.market.table import Table


class Rates:
    def __init__(self, table: Table | None, currency: str) -> None:
        self._days: list[int] = []
        if table is not None and "currency" in table:
            codes, currencies = table.labels("currency", str.upper)
            table = table.where(np.isin(currencies, [currency, ""])[codes])
        if table is None or not len(table):
            return
        rates = table.numbers("rate", signed=True)
        table.refuse("rate", np.abs(rates) > 0.5, "Give a decimal: 0.02 for 2%.")
        terms = table.numbers("days", required=True)
        frame = pd.DataFrame({"day": table.days, "term": terms, "rate": rates})
        curves = frame.pivot_table("rate", "day", "term").ffill()
        self._days = curves.index.tolist()
        self._terms, self._curves = curves.columns.to_numpy(float), curves.to_numpy()

    def curve(self, day: int) -> tuple[Floats, Floats, int] | None:
        """The terms and rates last published by that day, and their age in days."""
        row = bisect_right(self._days, day) - 1
        if row < 0:
            return None
        known = ~np.isnan(self._curves[row])
        return self._terms[known], self._curves[row][known], day - self._days[row]
