# The benchmark: long for nine days after every day.
# Runs on a simulated market. For real data add: --data market-data
name: buy-and-hold
data:
  simulate: {seed: 7}
account: {cash: 10000000}
fills: realistic
costs: taifex
margin: taifex
strategy:
  class: strategies.IvSpikeTiming
  params: {plan: buy_and_hold, horizon: 22, threshold: 2}
