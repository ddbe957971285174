# Short for four days after a spike in put IV, then long for five.
# Runs on a simulated market. For real data add: --data market-data
name: momentum
data:
  simulate: {seed: 7}
account: {cash: 10000000}
fills: realistic
costs: taifex
margin: taifex
strategy:
  class: strategies.IvSpikeTiming
  params: {plan: momentum_then_contrarian, horizon: 22, threshold: 2}
