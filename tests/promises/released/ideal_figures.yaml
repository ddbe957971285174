hedging: {net_pnl: 1249878.0, costs: 254872.0, trades: 180}
my_strategy: {net_pnl: 68463.0, costs: 3787.0, trades: 36}
pair_daily: {net_pnl: -43460.94, costs: 23052.56, trades: 19}
pair_paper: {net_pnl: 734464.56, costs: 255652.95, trades: 41}
surface_value: {net_pnl: -32695.0, costs: 2430.0, trades: 36}
timing_contrarian: {net_pnl: 184652.0, costs: 2948.0, trades: 17}
weekly_straddle: {net_pnl: -18711.0, costs: 4836.0, trades: 53}
