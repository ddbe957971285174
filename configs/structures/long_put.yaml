# Buys a put each month while the index is under its 50-day average.
name: long-put
data:
  simulate: {seed: 7}
account: {cash: 1000000}
strategy:
  class: strategies.OptionRules
  params:
    options: TXO
    structure: long_put
    days: 60
    delta: 0.4
    enter: {every: month, when: {close: {below: sma_50}}}
    exit: {profit: 1, days_left: 14}
