# Buys one put and sells two lower, and leaves if those get near the money.
name: put-ratio
data:
  simulate: {seed: 7}
account: {cash: 1000000}
strategy:
  class: strategies.OptionRules
  params:
    options: TXO
    structure: put_ratio
    delta: 0.4
    width: 200
    exit: {delta: 0.5, days_left: 7}
