"""Choosing among trials with earlier days alone, and what that choice went on to earn."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from backtester.analysis.samples import varies
from backtester.arrays import Floats
from backtester.errors import ConfigError


class Fold(NamedTuple):
    train: slice  # rows
    test: slice
    chosen: int  # column


class WalkForward(NamedTuple):
    folds: list[Fold]
    returns: pd.Series  # the chosen trials' returns on their test days, joined

    @property
    def switches(self) -> int:
        return int(np.count_nonzero(np.diff([fold.chosen for fold in self.folds])))


def walk_forward(
    returns: pd.DataFrame, train_days: int, test_days: int, anchored: bool = False
) -> WalkForward:
    """Follows, for each `test_days`, the column with the best Sharpe ratio on the days before.

    Those are the last `train_days`, or all of them if `anchored`. An idle column scores zero, and
    a tie goes to the first. A return of -1 or less is ruin: that column is never chosen again,
    and if it was being followed the joined returns end there.
    """
    if train_days < 2 or test_days < 1:
        raise ConfigError("Give 2 or more train_days and 1 or more test_days.")
    if len(returns) <= train_days:
        raise ConfigError(
            f"train_days is {train_days:,}, which leaves none of the {len(returns):,} days to "
            "test on. Lower it, or lengthen the period."
        )
    table = returns.to_numpy(float)
    is_ruined = np.logical_or.accumulate(~(table > -1), axis=0)
    folds, parts = [], []
    for start in range(train_days, len(table), test_days):
        train = slice(0 if anchored else start - train_days, start)
        chosen = int(np.where(is_ruined[start - 1], -np.inf, _sharpes(table[train])).argmax())
        ruin = np.flatnonzero(is_ruined[start : start + test_days, chosen])
        test = slice(start, min(start + (ruin[0] + 1 if len(ruin) else test_days), len(table)))
        folds.append(Fold(train, test, chosen))
        parts.append(table[test, chosen])
        if len(ruin):
            break
    days = returns.index[train_days : folds[-1].test.stop]
    return WalkForward(folds, pd.Series(np.concatenate(parts), days))


def _sharpes(table: Floats) -> Floats:
    moving, ratios = varies(table), np.zeros(table.shape[1])
    ratios[moving] = table[:, moving].mean(axis=0) / table[:, moving].std(axis=0, ddof=1)
    return ratios
