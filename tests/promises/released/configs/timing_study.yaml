# Hsieh, Lee and Yuan's tables 1-8: run-backtest study timing_study.yaml
# Runs on a simulated market with the paper's dates. For real data add: --data market-data
name: timing-study
data:
  simulate: {seed: 7, start: 2002-11-01, days: 800}
period: {start: 2003-01-02, end: 2005-12-30}
account: {cash: 10000000}
# The paper's assumptions. For tradable figures: --set fills=realistic --set costs=taifex
fills: ideal
costs: none
margin: none
strategy:
  class: strategies.IvSpikeTiming
  params: {index: put}
study:
  paper: timing
  horizons: [10, 22]
  subperiods:
    rising: {start: 2003-04-28, end: 2004-03-05}
    flat: {start: 2004-08-18, end: 2005-10-27}
