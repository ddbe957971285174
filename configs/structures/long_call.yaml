# Buys a call near the money each month, and sells it when it has doubled or halved.
name: long-call
data:
  simulate: {seed: 7}
account: {cash: 1000000}
strategy:
  class: strategies.OptionRules
  params:
    options: TXO
    structure: long_call
    days: 60
    delta: 0.5
    enter: {every: month}
    exit: {profit: 1, loss: 0.5, days_left: 14}
