# The timing paper's result across the choices that the paper leaves open. Needs TAIFEX's files
# for 2002-2006: run-backtest sweep sweep_timing_2003_2005.yaml --data FOLDER
name: sweep-timing-2003-2005
data:
  paths: [market-data]
period: {start: 2003-01-02, end: 2006-01-31}  # January lets the last trades finish
account: {cash: 5000000}
strategy:
  class: strategies.IvSpikeTiming
  params: {plan: momentum_then_contrarian, last_signal: 2005-12-30}
sweep:
  grid:
    strategy.params.horizon: [22, 10, 44]
    strategy.params.threshold: [2, 1.5, 2.5]
    strategy.params.roll_days: [5, 6]
    strategy.params.price: [close, settlement]
    fills: [ideal, realistic]
    costs: [none, taifex]
  heat_map: [strategy.params.horizon, strategy.params.threshold]
  walk_forward: {train_days: 252, test_days: 63, anchored: true}
