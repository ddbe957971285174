name: format-2
period:
  start: null
  end: null
account:
  cash: 5000000
  interest: false
  liquidate: true
fills: realistic
costs: exchange
margin: exchange
marks: last
missing_settlement: error
default_rate: 0.0
strategy:
  class: Kept
  params: {}
