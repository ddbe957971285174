# A same-day SPXW iron condor, on simulated one-minute quotes.
name: zero-dte-condor
data:
  simulate: {market: zero_dte, days: 20}
account: {cash: 25000}
strategy:
  class: zero_dte_condor.py:ZeroDteCondor
  params: {delta: 0.2, width: 20, profit: 0.5, loss: 1.5}
