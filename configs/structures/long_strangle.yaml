# Buys both wings each month when implied volatility is low for the quarter.
name: long-strangle
data:
  simulate: {seed: 7}
account: {cash: 1000000}
strategy:
  class: strategies.OptionRules
  params:
    options: TXO
    structure: long_strangle
    delta: 0.25
    enter: {every: month, when: {iv_rank: {below: 50, window: 63}}}
    exit: {profit: 1, days_left: 14}
