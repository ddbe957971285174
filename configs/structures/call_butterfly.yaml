# Buys a butterfly of calls at the money each month, and holds it to expiry.
name: call-butterfly
data:
  simulate: {seed: 7}
account: {cash: 1000000}
strategy:
  class: strategies.OptionRules
  params:
    options: TXO
    structure: call_butterfly
    days: 20
    width: 200
    enter: {every: month}
