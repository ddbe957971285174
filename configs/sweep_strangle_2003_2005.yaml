# The managed strangle across delta, days and profit target. Needs TAIFEX's files for 2002-2006:
#   run-backtest sweep sweep_strangle_2003_2005.yaml --data FOLDER
name: sweep-strangle-2003-2005
data:
  paths: [market-data]
period: {start: 2003-01-02, end: 2005-12-30}
account: {cash: 1000000}
fills: realistic
strategy:
  class: strategies.OptionRules
  params:
    options: TXO
    structure: short_strangle
    enter: {every: week}
    exit: {loss: 2, days_left: 21}
sweep:
  grid:
    strategy.params.delta: [0.16, 0.1, 0.3]
    strategy.params.days: [45, 30, 60]
    strategy.params.exit.profit: [0.5, 0.25, 0.75]
  heat_map: [strategy.params.delta, strategy.params.days]
  walk_forward: {train_days: 252, test_days: 63}
