import pickle
from datetime import date

import numpy as np
import pandas as pd
import pytest

from data_feeds import simulate


def test_a_day_is_quoted_each_minute_until_its_close_settles_it():
    data = simulate(market="zero_dte", start="2023-11-22", days=2, strikes=10)
    assert data.quotes.days == [date(2023, 11, 22), date(2023, 11, 24)]
    for day, close, final in zip(
        data.quotes.days, ["16:00", "13:00"], data.settlements.itertuples(), strict=True
    ):
        quotes = data.quotes.read(day)
        minutes = pd.date_range(f"{day} 09:31", f"{day} {close}", freq="min")
        assert quotes["time"].tolist() == minutes.repeat(20).tolist()
        assert set(quotes["expiry"]) == {final.expiry} == {str(day)}
        last = quotes.tail(20)
        assert (last["underlying"] == final.price).all()
        payoff = (final.price - last["strike"]) * np.where(last["right"] == "C", 1, -1)
        assert payoff.clip(lower=0).between(last["bid"], last["ask"]).all()


def test_a_day_depends_on_the_seed_alone():
    short, long = (simulate(market="zero_dte", days=days, strikes=4).quotes for days in (3, 9))
    day = short.days[2]
    pd.testing.assert_frame_equal(short.read(day), pickle.loads(pickle.dumps(long)).read(day))


def test_the_index_has_the_stated_volatility_and_a_straddle_costs_its_mean_payoff():
    data = simulate(market="zero_dte", days=300, strikes=1, volatility=0.3)
    assert np.log(data.index["close"]).diff().std() * 248**0.5 == pytest.approx(0.3, rel=0.12)
    first = pd.concat(data.quotes.read(day).head(2) for day in data.quotes.days)
    cost = ((first["bid"] + first["ask"]) / 2).to_numpy().reshape(-1, 2).sum(axis=1)
    gain = (data.settlements["price"] - first["strike"].to_numpy()[::2]).abs() - cost
    assert abs(gain.mean()) < 3 * gain.sem() < 0.15 * cost.mean()
