# Sells the nearest straddle, weeklies included, at the closing bid, and holds it to expiry.
# Runs on a simulated market. For real data add: --data market-data
name: weekly-straddle
data:
  simulate: {seed: 7, days: 250, weeklies: true}
account: {cash: 500000}
fills: {model: realistic, at_seen_price: true}
strategy:
  class: my_strategy.py:ShortStraddle
  params: {days: 1}
