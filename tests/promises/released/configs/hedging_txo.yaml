# Han, Miao and Yang's study on real TXO, with their costs. It needs options, the index from
# 2001-07, rates and final settlement prices:
#   run-backtest study hedging_txo.yaml --data market-data/taiwan-2002-2006
name: hedging-txo
data:
  paths: [market-data]
period: {start: 2003-07-01}
account: {cash: 100000000}
fills: ideal
costs:
  option: {commission: 9, tax: 0.001}
  future: {commission: 14.4, tax: 0.0001}
margin: none
strategy:
  class: strategies.HedgedShortOptions
  params: {hedge_with: index, days_left: 2..30}
study: {paper: hedging}
