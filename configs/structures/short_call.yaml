# Sells a call after a strong run, and leaves if the index reaches its strike.
name: short-call
data:
  simulate: {seed: 7}
account: {cash: 1000000}
strategy:
  class: strategies.OptionRules
  params:
    options: TXO
    structure: short_call
    days: 30
    delta: 0.3
    enter: {when: {rsi: {above: 60}}}
    exit: {profit: 0.5, touch: true}
