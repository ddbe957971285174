data:
  simulate: {days: 30}
strategy: {class: '../configs/my_strategy.py:ShortStraddle'}
sweep:
  grid:
    strategy.params.days: [5, 20]
    fills: [ideal]
  heat_map: [strategy.params.days, fills]
  walk_forward: {train_days: 20, test_days: 5, anchored: true}
