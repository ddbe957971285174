name: every-key
data:
  simulate: {days: 30}
period: {start: '2016-01-05', end: '2016-02-05'}
account: {cash: 10000000.0, interest: true, liquidate: false}
products:
  ZEF: {like: TE, multiplier: 500}
  XYZ:
    kind: option
    exchange: TAIFEX
    multiplier: {'2001-01-01': 200, '2025-12-08': 50}
    underlying: TAIEX
    future: TX
    exercise: european
    tick:
    - [0, 0.1]
    - [10, 0.5]
    price_limit: 0.1
    expiry_rule: third_wednesday
    settles: next_open
    commission: 9
    tax: 0.001
    expiry_tax: 0.001
    lot: 1
    conversions:
      '2025-12-08': {lots: 4}
fills: {model: realistic, slippage_ticks: 1.0, volume_share: 0.1, print_share: 1.0, latency: 0.0, at_seen_price: false,
  untraded_quotes: false}
costs:
  model: taifex
  commission: 20
  tax: 0.001
  expiry_tax: 0.001
  TXO: {commission: 9}
  future: {tax: 0.0001}
margin:
  model: taifex
  estimate: 0.07
  far_strike_surcharge: true
  levels:
    TX: {initial: 322000, maintenance: 247000}
    TXO: {A: 25000, B: 13000}
marks: surface
missing_settlement: last_mark
default_rate: 0.01
strategy:
  class: strategies.IvSpikeTiming
  params: {plan: momentum_then_contrarian, index: put, horizon: 22, threshold: null, signal_on: changes,
    roll_days: 5, price: close, clock: calendar, lots: 1, options: TXO, future: TX, last_signal: null}
