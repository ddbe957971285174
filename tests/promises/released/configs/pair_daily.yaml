# TXO against TEO on daily closes, for users with no ticks. Orders fill at the next open.
# The market is simulated, with a spread that takes three days to halve. For real data: --data DIR
# One year is mostly noise, and this seed loses: the pair also bears the gap between the indices.
name: pair-daily
data:
  simulate: {seed: 7, market: pair, daily: true, days: 250, spread_half_life: 15}
account: {cash: 5000000}
fills: realistic
costs: taifex
margin: taifex
strategy:
  class: strategies.VolatilityPair
  params: {prices: closes, lookback: 40, threshold: 200, exit: converged, lots: 10}
