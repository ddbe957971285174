# Sells a near call, and buys a later one 200 points lower.
name: call-diagonal
data:
  simulate: {seed: 7}
account: {cash: 1000000}
strategy:
  class: strategies.OptionRules
  params:
    options: TXO
    structure: call_diagonal
    days: 30
    width: 200
    exit: {profit: 0.25, days_left: 5}
