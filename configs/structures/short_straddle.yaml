# Sells the call and put at the money, and hedges them with mini futures at each close.
name: short-straddle
data:
  simulate: {seed: 7}
account: {cash: 1000000}
strategy:
  class: strategies.OptionRules
  params:
    options: TXO
    structure: short_straddle
    days: 30
    exit: {days_left: 5}
    size: {lots: 4}
    hedge: {hedge_with: MTX, band: 0.1}
