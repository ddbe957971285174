# Han, Miao and Yang's study on real S&P 500 options, with their costs. It needs options, the
# index's history and the 3-month bill yield:
#   run-backtest study hedging_spx.yaml --data SPX_2018.csv --data SPX_History.csv --data DGS3MO.csv
name: hedging-spx
data:
  paths: [market-data]
period: {start: 2018-01-02, end: 2018-02-28}
account: {cash: 100000000}
fills: ideal
costs:
  option: {commission: 0.5}
  index: {commission: 0.4}
margin: none
missing_settlement: index  # vendors' files have no official settlement values
strategy:
  class: strategies.HedgedShortOptions
  # SPX_2018.csv has the month-end SPXW. For the paper's contracts: options: SPX, expiries: monthly.
  params: {options: SPXW, expiries: all, hedge_with: index, days_left: 2..30}
study: {paper: hedging}
