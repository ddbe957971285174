# Sells a call spread each month, risking 5% of equity on each.
name: bear-call-spread
data:
  simulate: {seed: 7}
account: {cash: 1000000}
strategy:
  class: strategies.OptionRules
  params:
    options: TXO
    structure: bear_call_spread
    delta: 0.3
    width: 200
    enter: {every: month}
    exit: {profit: 0.5, days_left: 14}
    size: {max_loss: 0.05}
