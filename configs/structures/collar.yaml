# Holds a mini future, with a put that a call pays for.
name: collar
data:
  simulate: {seed: 7}
account: {cash: 1000000}
strategy:
  class: strategies.OptionRules
  params:
    options: TXO
    structure: collar
    delta: 0.25
    legs: {underlying: {product: MTX}}
    exit: {days_left: 5}
