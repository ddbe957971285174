# Chen's study of the volatility smile: run-backtest study surface_study.yaml
# Runs on a simulated VIX market. For real data add: --data market-data --set study.options=TXO
name: surface-study
data:
  simulate: {seed: 7, market: vix, days: 60}
study:
  paper: surface
  options: VIX
