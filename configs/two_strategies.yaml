# A trend follower and a short straddle in one account. They share its cash and margin.
name: two-strategies
data:
  simulate: {seed: 7}
account: {cash: 1500000}
strategies:
  trend:
    class: trend_follower.py:TrendFollower
    share: 0.6
  straddle:
    class: my_strategy.py:ShortStraddle
    params: {days: 20}
    share: 0.4
