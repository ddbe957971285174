# Buys a butterfly of puts below the money, with its lower wing further out.
name: put-butterfly
data:
  simulate: {seed: 7}
account: {cash: 1000000}
strategy:
  class: strategies.OptionRules
  params:
    options: TXO
    structure: put_butterfly
    days: 30
    width: 200
    legs: {body: {moneyness: 0.97}, lower_wing: {offset: -300}}
    enter: {every: month}
    exit: {days_left: 3}
