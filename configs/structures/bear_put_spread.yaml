# Buys a put and sells one 200 points lower, while the index is under its average.
name: bear-put-spread
data:
  simulate: {seed: 7}
account: {cash: 1000000}
strategy:
  class: strategies.OptionRules
  params:
    options: TXO
    structure: bear_put_spread
    delta: 0.5
    width: 200
    enter: {when: {close: {below: sma_50}}}
    exit: {profit: 0.6, days_left: 7}
