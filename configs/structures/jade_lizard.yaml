# Sells a put and a call spread, using a tenth of equity as margin.
name: jade-lizard
data:
  simulate: {seed: 7}
account: {cash: 1000000}
strategy:
  class: strategies.OptionRules
  params:
    options: TXO
    structure: jade_lizard
    delta: 0.25
    width: 100
    exit: {profit: 0.5, days_left: 14}
    size: {margin: 0.1}
