# A small grid over the timing strategy. Use: run-backtest sweep sweep_timing.yaml
# The simulated market has no edge in it, so its best cell is luck.
name: sweep-timing
data:
  simulate: {seed: 7, days: 380}
account: {cash: 10000000}
strategy:
  class: strategies.IvSpikeTiming
  params: {plan: momentum_then_contrarian}
sweep:
  grid:
    strategy.params.horizon: [10, 22]
    strategy.params.threshold: [1.5, 2]
    fills: [ideal, realistic]
  walk_forward: {train_days: 126, test_days: 63}
