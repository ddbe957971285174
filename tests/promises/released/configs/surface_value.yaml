# A put spread chosen against the volatility surface, which also marks any leg that has no price.
# Runs on a simulated market. For real data add: --data market-data
name: surface-value
data:
  simulate: {seed: 7}
account: {cash: 500000}
fills: realistic
costs: taifex
margin: taifex
marks: surface
strategy:
  class: surface_value.py:SurfaceValue
  params: {model: smile_time, days: 20, edge: 1}
