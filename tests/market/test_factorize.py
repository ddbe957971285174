import numpy as np
import pandas as pd
import pytest

from backtester.market.factorize import factorize

RANDOM = np.random.default_rng(0)
ROWS = 30_000


def texts(choices):
    return pd.Series(RANDOM.choice(np.array(choices, object), ROWS), dtype="string[pyarrow]")


@pytest.mark.parametrize(
    "series",
    [
        pd.Series(RANDOM.integers(-9_000, 9_000, ROWS) << 40),
        pd.Series(pd.to_datetime(RANDOM.choice(["2024-01-17", "2024-02-21", "NaT"], ROWS))),
        texts(["call", "put"]),
        texts(["買權", "賣權", ""])[7:],
        texts(["C", "P", None]),
        pd.concat([texts(["TXO"]), texts(["TXO", "TEO"])]),
        pd.concat([texts(["TXO", "TEO"]), texts(["TEO"])]),
    ],
)
def test_codes_give_back_the_column(series):
    codes, labels = factorize(series)
    assert pd.Series(labels).take(codes).astype(str).tolist() == series.astype(str).tolist()
    assert len(labels) == series.nunique(dropna=False)
