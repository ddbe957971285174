name: pair-study
data:
  simulate: {seed: 7, market: pair, days: 6, rights: calls, teo_trades: 26}
account: {cash: 5000000}
fills: ideal
costs:
  commission: 0
  tax: 0
  TXO: {commission: 100}
margin:
  model: taifex
  levels:
    TX: 114000
    TE: 114000
    TXO: {A: 25000, B: 13000}
    TEO: {A: 21000, B: 11000}
strategy:
  class: strategies.VolatilityPair
  params: {first: TXO, second: TEO, right: call, prices: trades, lookback: 100, threshold: 100, exit: converged,
    hedge: delta_vega, future: null, beta: null, lots: 10, capital: 1000000, bucket_minutes: 60, match_minutes: 10,
    patience_minutes: 30, band: 0.05, roll_days: 3}
study:
  lookbacks: [10]
  thresholds: [100]
  exits: [converged, one_day, three_days, reversion_time]
  hedges: [vega, delta_vega, as_printed]
  lags: 5
  first_lag: 10
  paper: pair_trading
