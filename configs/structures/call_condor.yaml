# Buys a condor of calls around the money each month.
name: call-condor
data:
  simulate: {seed: 7}
account: {cash: 1000000}
strategy:
  class: strategies.OptionRules
  params:
    options: TXO
    structure: call_condor
    days: 30
    width: 200
    enter: {every: month}
    exit: {profit: 0.3, days_left: 5}
