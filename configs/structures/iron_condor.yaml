# Sells both wings each week, with protection 200 points beyond each.
name: iron-condor
data:
  simulate: {seed: 7}
account: {cash: 1000000}
strategy:
  class: strategies.OptionRules
  params:
    options: TXO
    structure: iron_condor
    delta: 0.2
    width: 200
    enter: {every: week, max_open: 3}
    exit: {profit: 0.5, loss: 2, days_left: 14}
