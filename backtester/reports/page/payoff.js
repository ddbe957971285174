// What a trade's entry legs pay at their first expiry. Later legs are priced at the IV they began with.
function normalCdf(z) {
  // The Taylor series about zero, which converges everywhere.
  if (Math.abs(z) > 8) return z > 0 ? 1 : 0;
  let term = z, sum = z;
  for (let n = 3; Math.abs(term) > 1e-12; n += 2) sum += term *= z * z / n;
  return 0.5 + sum * Math.exp(-z * z / 2) / Math.sqrt(2 * Math.PI);
}

function legValue({right, strike, iv, years}, level, passed) {
  if (!right) return level;
  const deviation = (iv ?? 0) * Math.sqrt(Math.max(years - passed, 0));
  if (!deviation) return Math.max(right * (level - strike), 0);
  const d1 = Math.log(level / strike) / deviation + deviation / 2;
  return right * (level * normalCdf(right * d1) - strike * normalCdf(right * (d1 - deviation)));
}

function payoff(legs, spots) {
  const options = legs.filter(leg => leg.right);
  const passed = Math.min(...options.map(leg => leg.years));
  const anchors = [...legs.map(leg => leg.right ? leg.strike : leg.price), ...spots];
  const low = Math.min(...anchors), high = Math.max(...anchors);
  const dearest = Math.max(0, ...options.map(leg => leg.price));
  const reach = Math.max((high - low) * 0.4, 4 * dearest, high * (options.length ? 0.005 : 0.05));
  const from = Math.max(low - reach, low / 10), to = high + reach;
  const grid = Array.from({length: 81}, (_, step) => from + (to - from) * step / 80);
  const x = [...new Set([...grid, ...anchors])].sort((a, b) => a - b);
  const y = x.map(level => legs.reduce((sum, leg) => sum + leg.size * (legValue(leg, level, passed) - leg.price), 0));
  return {x, y, middle: (low + high) / 2, hasLaterLegs: options.some(leg => leg.years > passed)};
}
