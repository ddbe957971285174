# Three hedging rules by three volatilities, on a simulated market with no edge in it.
#   run-backtest study hedging_study.yaml
name: hedging-study
data:
  simulate: {seed: 7, days: 600}
period: {start: 2018-01-23}  # leaves 500 days for the first Fourier volatility
account: {cash: 100000000}
fills: ideal
costs:
  option: {commission: 9, tax: 0.001}
  future: {commission: 14.4, tax: 0.0001}
margin: none
strategy:
  class: strategies.HedgedShortOptions
  params: {hedge_with: index, days_left: 2..30}
study: {paper: hedging}
