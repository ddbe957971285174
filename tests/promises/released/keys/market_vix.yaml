data:
  simulate: {market: vix, seed: 7, start: '2016-01-04', days: 2, rate: 0.01, level: 18}
strategy: {class: backtester.Strategy}
