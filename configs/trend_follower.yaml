# A breakout in TX futures, with a trailing stop and rolls. Add --data for real files.
name: trend-follower
data:
  simulate: {seed: 7}
account: {cash: 1000000}
strategy:
  class: trend_follower.py:TrendFollower
  params: {window: 40, trail: 250}
