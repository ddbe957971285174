import pandas as pd

from data_feeds import inspect, load

mine = pd.DataFrame(
    {"Day": ["2024-03-18", "2024-03-19"], "Month": 202404, "bid": [19900, 19890], "ask": 19895}
)
entry = {
    "path": mine,
    "table": "futures",
    "columns": {"date": "Day", "expiry": "Month"},
    "set": {"product": "TX"},
}
data = load(tables=[entry])
assert data.futures["ask"].tolist() == [19895, 19895]

(problem,) = inspect(tables=[entry]).problems
assert (problem.kind, problem.product, problem.count) == ("crossed_quotes", "TX", 1)
