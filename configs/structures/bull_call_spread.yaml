# Buys a call and sells one 200 points higher, while the index is over its average.
name: bull-call-spread
data:
  simulate: {seed: 7}
account: {cash: 1000000}
strategy:
  class: strategies.OptionRules
  params:
    options: TXO
    structure: bull_call_spread
    delta: 0.5
    width: 200
    enter: {when: {close: {above: sma_50}}}
    exit: {profit: 0.6, days_left: 7}
