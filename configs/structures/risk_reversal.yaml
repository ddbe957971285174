# Sells a put to pay for a call, while puts are the dearer.
name: risk-reversal
data:
  simulate: {seed: 7}
account: {cash: 1000000}
strategy:
  class: strategies.OptionRules
  params:
    options: TXO
    structure: risk_reversal
    delta: 0.25
    enter: {every: month, when: {skew: {above: 0}}}
    exit: {days_left: 14}
