# Sells the near put at the money, and buys the same strike a month later.
name: put-calendar
data:
  simulate: {seed: 7}
account: {cash: 1000000}
strategy:
  class: strategies.OptionRules
  params:
    options: TXO
    structure: put_calendar
    days: 30
    legs: {far: {days: 60}}
    exit: {profit: 0.25, days_left: 5}
