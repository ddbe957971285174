# Sells both wings, and moves whichever side is tested further out.
name: short-strangle
data:
  simulate: {seed: 7}
account: {cash: 1000000}
strategy:
  class: strategies.OptionRules
  params:
    options: TXO
    structure: short_strangle
    delta: 0.16
    exit: {profit: 0.5, loss: 3, days_left: 14}
    roll: {delta: 0.4, legs: tested, days: same}
