# Sells a put, and rolls it in the same trade until half the first credit is won.
name: short-put
data:
  simulate: {seed: 7}
account: {cash: 1000000}
strategy:
  class: strategies.OptionRules
  params:
    options: TXO
    structure: short_put
    days: 45
    delta: 0.3
    exit: {profit: 0.5, loss: 3}
    roll: {days_left: 21, max_rolls: 3}
