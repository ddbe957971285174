# Sell every traded call 20 days before expiry, and delta-hedge each in whole MTX lots.
# Runs on a simulated market. For real data add: --data market-data --set period=
name: hedging
data:
  simulate: {seed: 7, days: 300}
period: {start: 2016-03-01}  # leaves 30 days for the first historical volatility
account: {cash: 30000000}
fills: realistic
costs: taifex
margin: taifex
strategy:
  class: strategies.HedgedShortOptions
  params: {rule: delta, volatility: historical, hedge_with: MTX, days_left: 20, lots: 10}
