# Kuo, Chen and Chen's tables 1 to 6, in the paper's mode: run-backtest study pair_study.yaml
# The ticks are simulated, with TEO as thin as in the paper. For real ones add: --data DIR
name: pair-study
data:
  simulate: {seed: 7, market: pair, days: 80, rights: calls, teo_trades: 26}
account: {cash: 5000000}  # for each rule
fills: ideal
costs: {commission: 0, tax: 0, TXO: {commission: 100}}  # NT$100 a unit, to open and to close
margin:
  model: taifex
  levels: {TX: 114000, TE: 114000, TXO: {A: 25000, B: 13000}, TEO: {A: 21000, B: 11000}}
strategy:
  class: strategies.VolatilityPair
  params: {capital: 1000000}
study:
  paper: pair_trading
  lookbacks: [100, 200]
  thresholds: [100, 200]
