data:
  simulate: {market: black_scholes, seed: 7, start: '2016-01-04', days: 2, rate: 0.01, level: 8500, volatility: 0.2,
    implied_volatility: null, drift: null, weeklies: false}
strategy: {class: backtester.Strategy}
