# The named structures. `days`, `delta` and `width` serve each leg that gives none of its own, and
# a config's keys of the same names replace them. Where nothing is said, days is 45 and width 3%.

long_call:
  delta: 0.5
  legs: {call: {right: call, lots: 1}}
long_put:
  delta: 0.5
  legs: {put: {right: put, lots: 1}}
short_call:
  delta: 0.3
  legs: {call: {right: call, lots: -1}}
short_put:
  delta: 0.3
  legs: {put: {right: put, lots: -1}}

bull_call_spread:
  delta: 0.5
  legs:
    call: {right: call, lots: 1}
    wing: {right: call, lots: -1, from: call, offset: width}
bear_put_spread:
  delta: 0.5
  legs:
    put: {right: put, lots: 1}
    wing: {right: put, lots: -1, from: put, offset: -width}
bear_call_spread:
  delta: 0.3
  legs:
    call: {right: call, lots: -1}
    wing: {right: call, lots: 1, from: call, offset: width}
bull_put_spread:
  delta: 0.3
  legs:
    put: {right: put, lots: -1}
    wing: {right: put, lots: 1, from: put, offset: -width}

# Strikes can be over 2% apart, so the nearest to the money gets more room than the default.
long_straddle:
  legs:
    put: {right: put, lots: 1, moneyness: 1, within: 0.025}
    call: {right: call, lots: 1, from: put, offset: 0}
short_straddle:
  legs:
    put: {right: put, lots: -1, moneyness: 1, within: 0.025}
    call: {right: call, lots: -1, from: put, offset: 0}
long_strangle:
  delta: 0.16
  legs:
    put: {right: put, lots: 1}
    call: {right: call, lots: 1}
short_strangle:
  delta: 0.16
  legs:
    put: {right: put, lots: -1}
    call: {right: call, lots: -1}

iron_condor:
  delta: 0.16
  legs:
    put: {right: put, lots: -1}
    call: {right: call, lots: -1}
    put_wing: {right: put, lots: 1, from: put, offset: -width}
    call_wing: {right: call, lots: 1, from: call, offset: width}
call_condor:
  legs:
    lower: {right: call, lots: -1, moneyness: 0.985, within: 0.025}
    upper: {right: call, lots: -1, from: lower, offset: width}
    lower_wing: {right: call, lots: 1, from: lower, offset: -width}
    upper_wing: {right: call, lots: 1, from: upper, offset: width}
put_condor:
  legs:
    upper: {right: put, lots: -1, moneyness: 1.015, within: 0.025}
    lower: {right: put, lots: -1, from: upper, offset: -width}
    lower_wing: {right: put, lots: 1, from: lower, offset: -width}
    upper_wing: {right: put, lots: 1, from: upper, offset: width}

iron_butterfly:
  legs:
    put: {right: put, lots: -1, moneyness: 1, within: 0.025}
    call: {right: call, lots: -1, from: put, offset: 0}
    put_wing: {right: put, lots: 1, from: put, offset: -width}
    call_wing: {right: call, lots: 1, from: call, offset: width}
call_butterfly:
  legs:
    body: {right: call, lots: -2, moneyness: 1, within: 0.025}
    lower_wing: {right: call, lots: 1, from: body, offset: -width}
    upper_wing: {right: call, lots: 1, from: body, offset: width}
put_butterfly:
  legs:
    body: {right: put, lots: -2, moneyness: 1, within: 0.025}
    lower_wing: {right: put, lots: 1, from: body, offset: -width}
    upper_wing: {right: put, lots: 1, from: body, offset: width}

call_ratio:
  delta: 0.4
  legs:
    call: {right: call, lots: 1}
    wing: {right: call, lots: -2, from: call, offset: width}
put_ratio:
  delta: 0.4
  legs:
    put: {right: put, lots: 1}
    wing: {right: put, lots: -2, from: put, offset: -width}

call_calendar:
  days: 30
  legs:
    near: {right: call, lots: -1, moneyness: 1, within: 0.025}
    far: {right: call, lots: 1, days: 60, from: near, offset: 0}
put_calendar:
  days: 30
  legs:
    near: {right: put, lots: -1, moneyness: 1, within: 0.025}
    far: {right: put, lots: 1, days: 60, from: near, offset: 0}
call_diagonal:
  days: 30
  delta: 0.3
  legs:
    near: {right: call, lots: -1}
    far: {right: call, lots: 1, days: 60, from: near, offset: -width}
put_diagonal:
  days: 30
  delta: 0.3
  legs:
    near: {right: put, lots: -1}
    far: {right: put, lots: 1, days: 60, from: near, offset: width}

risk_reversal:
  delta: 0.25
  legs:
    put: {right: put, lots: -1}
    call: {right: call, lots: 1}
jade_lizard:
  delta: 0.25
  legs:
    put: {right: put, lots: -1}
    call: {right: call, lots: -1}
    call_wing: {right: call, lots: 1, from: call, offset: width}

covered_call:
  days: 30
  delta: 0.3
  legs:
    call: {right: call, lots: -1}
    underlying: {product: underlying, lots: 1}
collar:
  delta: 0.25
  legs:
    put: {right: put, lots: 1}
    call: {right: call, lots: -1}
    underlying: {product: underlying, lots: 1}
