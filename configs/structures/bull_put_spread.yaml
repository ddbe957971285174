# Sells a put spread each week, and holds it to expiry.
name: bull-put-spread
data:
  simulate: {seed: 7}
account: {cash: 1000000}
strategy:
  class: strategies.OptionRules
  params:
    options: TXO
    structure: bull_put_spread
    days: 30
    delta: 0.3
    width: 200
    enter: {every: week}
