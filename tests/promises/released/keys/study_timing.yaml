name: timing-study
data:
  simulate: {seed: 7, start: '2002-11-01', days: 60}
account: {cash: 10000000}
fills: ideal
costs: none
margin: none
strategy:
  class: strategies.IvSpikeTiming
  params: {index: put}
study:
  horizons: [10]
  indices: [put, call, mean]
  dip_threshold: 1.0
  subperiods:
    rising: {start: '2003-04-28', end: '2004-03-05'}
    flat: {start: '2004-08-18', end: '2005-10-27'}
  paper: timing
