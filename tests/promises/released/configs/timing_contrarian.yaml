# Long for nine days after a spike in put IV.
# Runs on a simulated market. For real data add: --data market-data
name: contrarian
data:
  simulate: {seed: 7}
account: {cash: 10000000}
fills: realistic
costs: taifex
margin: taifex
strategy:
  class: strategies.IvSpikeTiming
  params: {plan: contrarian, horizon: 22, threshold: 2}
