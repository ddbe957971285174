"""What each kind of data offers an order: `daily_rows`, `bars`, `trades` and `quotes`.

An offer fills in the market's side of each leg, and returns how many legs have a price. The fill
model then decides what to make of it. `paper` has the offers that ideal fills take.
"""
