"""A market in which nothing can earn, as daily rows, bars, ticks or quotes of one path."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from backtester.arrays import Floats
from backtester.market.data import MarketData
from data_feeds.simulator.fair import forms
from data_feeds.simulator.fair.path import RULES, FairPath
from data_feeds.simulator.fair.settings import FairSettings
from data_feeds.simulator.fair.trading import Trading

_FORMS = {"daily": forms.daily, "bars": forms.bars, "ticks": forms.ticks, "quotes": forms.quotes}


@dataclass(eq=False, repr=False)
class FairData(MarketData):
    _path: FairPath = field(kw_only=True)

    def fair_price(self, rows: pd.DataFrame) -> Floats:
        """The fair price of each row's contract at its `time`; NaN outside the simulated days.

        A result's `fills` will do: it reads `expiry`, `strike` and `right` where they are given.
        """
        return self._path.fair_price(rows)


def market(settings: FairSettings) -> FairData:
    path = FairPath(settings)
    trading = Trading(path)
    tables: dict[str, Any] = forms.common(trading)
    for form in settings.form:
        tables |= _FORMS[form](trading)
    return FairData(**tables, products=RULES, simulated=True, _path=path)
