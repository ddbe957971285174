name: hedging-study
data:
  simulate: {seed: 7, days: 60}
account: {cash: 100000000}
fills: ideal
costs:
  option: {commission: 9, tax: 0.001}
  future: {commission: 14.4, tax: 0.0001}
margin: none
strategy:
  class: strategies.HedgedShortOptions
  params: {rule: delta, volatility: historical, hedge_with: index, days_left: 2..30, options: TXO, right: call,
    expiries: monthly, min_price: null, lots: 1, band: 0.0, clock: days, neutralise: vega, max_ratio: null,
    historical_window: 30, fourier_window: 500, mirrored: false}
study:
  rules: [delta]
  volatilities: [implied]
  paper: hedging
