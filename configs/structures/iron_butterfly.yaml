# Sells the straddle, with protection 400 points to each side.
name: iron-butterfly
data:
  simulate: {seed: 7}
account: {cash: 1000000}
strategy:
  class: strategies.OptionRules
  params:
    options: TXO
    structure: iron_butterfly
    days: 30
    width: 400
    exit: {profit: 0.25, days_left: 7}
