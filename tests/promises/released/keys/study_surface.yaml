name: surface-study
data:
  simulate: {seed: 7, market: vix, days: 8}
study:
  options: VIX
  filters: {min_price: 0.1, max_iv: 2.0, min_days: 7, min_ratio: 0.7, rights: both}
  models: null
  moneyness_edges: [-0.4, -0.1, 0.1, 0.4]
  plot_day: null
  plot_model: svi
  paper: surface
