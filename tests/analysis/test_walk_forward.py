import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from backtester.analysis.walk_forward import walk_forward
from backtester.errors import ConfigError

TABLE = pd.DataFrame(
    {
        "early": [0.05, 0.06, -0.01, -0.02, 0.01, 0.02, 0.03],
        "late": [-0.05, -0.06, 0.01, 0.02, -0.03, -0.01, 0.04],
    }
)


def test_each_stretch_follows_the_winner_of_the_one_before():
    walk = walk_forward(TABLE, train_days=2, test_days=2)
    assert [fold.chosen for fold in walk.folds] == [0, 1, 0]
    assert walk.returns.to_dict() == {2: -0.01, 3: -0.02, 4: -0.03, 5: -0.01, 6: 0.03}
    assert walk.switches == 2


def test_an_anchored_window_remembers_the_start():
    walk = walk_forward(TABLE, 2, 2, anchored=True)
    assert [fold.chosen for fold in walk.folds] == [0, 0, 0]
    assert [fold.train for fold in walk.folds] == [slice(0, 2), slice(0, 4), slice(0, 6)]


def test_an_idle_trial_beats_a_losing_one():
    table = pd.DataFrame({"losing": [-0.01, -0.02, 0.5], "idle": 0.0})
    assert walk_forward(table, 2, 1).returns.tolist() == [0]


def test_following_a_trial_into_ruin_ends_the_curve():
    table = pd.DataFrame({"bold": [0.1, 0.2, 0.1, -1.5, np.nan, np.nan], "idle": 0.0})
    assert walk_forward(table, 2, 3).returns.tolist() == [0.1, -1.5]


def test_a_ruined_trial_is_never_chosen():
    table = pd.DataFrame({"ruined": [-1, np.nan, np.nan, np.nan], "losing": [0, -0.1, -0.2, -0.1]})
    assert [fold.chosen for fold in walk_forward(table, 2, 1).folds] == [1, 1]


def test_too_few_days_are_refused():
    with pytest.raises(ConfigError, match="leaves none of the 7 days"):
        walk_forward(TABLE, 7, 1)


@given(st.integers(0, 999), st.integers(2, 20), st.integers(1, 15), st.booleans(), st.data())
def test_no_choice_depends_on_its_own_or_later_days(seed, train, test, anchored, data):
    random = np.random.default_rng(seed)
    table = pd.DataFrame(random.normal(0, 0.01, (60, 5)))
    walk = walk_forward(table, train, test, anchored)
    fold = data.draw(st.integers(0, len(walk.folds) - 1))
    start = walk.folds[fold].test.start
    table.iloc[start:] = random.normal(0, 0.05, (60 - start, 5))
    assert walk_forward(table, train, test, anchored).folds[: fold + 1] == walk.folds[: fold + 1]
    assert walk.returns.index.tolist() == list(range(train, 60))
