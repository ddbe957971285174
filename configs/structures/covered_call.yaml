# Holds the index, and sells a call on it in each expiry.
name: covered-call
data:
  simulate: {seed: 7}
account: {cash: 1000000}
strategy:
  class: strategies.OptionRules
  params:
    options: TXO
    structure: covered_call
    days: 30
    delta: 0.3
