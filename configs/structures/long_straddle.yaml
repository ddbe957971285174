# Buys the call and put at the money when options are cheap beside recent moves.
name: long-straddle
data:
  simulate: {seed: 7}
account: {cash: 1000000}
strategy:
  class: strategies.OptionRules
  params:
    options: TXO
    structure: long_straddle
    days: 30
    enter: {when: {iv: {below: realised_vol}}}
    exit: {profit: 0.25, days_held: 10}
