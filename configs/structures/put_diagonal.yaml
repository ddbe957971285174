# Sells a near put, and buys a later one 200 points higher.
name: put-diagonal
data:
  simulate: {seed: 7}
account: {cash: 1000000}
strategy:
  class: strategies.OptionRules
  params:
    options: TXO
    structure: put_diagonal
    days: 30
    width: 200
    exit: {profit: 0.25, days_left: 5}
