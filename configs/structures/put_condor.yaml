# Buys a condor of puts around the money each month.
name: put-condor
data:
  simulate: {seed: 7}
account: {cash: 1000000}
strategy:
  class: strategies.OptionRules
  params:
    options: TXO
    structure: put_condor
    days: 30
    width: 200
    enter: {every: month}
    exit: {profit: 0.3, days_left: 5}
