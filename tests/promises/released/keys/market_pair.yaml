data:
  simulate: {market: pair, seed: 7, start: '2007-01-02', days: 2, rate: 0.01, spread: 0.0208, spread_half_life: 1.0,
    txo_trades: 1000, teo_trades: 100, futures_trades: 1000, rights: both, daily: false}
strategy: {class: backtester.Strategy}
