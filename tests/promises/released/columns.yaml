metrics: [net_pnl, gross_pnl, costs, fees, tax, interest, total_return, annual_return, volatility, sharpe,
  sharpe_low, sharpe_high, sortino, max_drawdown, days, peak_margin, trades, hit_ratio, trade_mean, trade_sd,
  trade_t, open_books]
equity: [equity, cash, realised, unrealised, interest, fees, tax, margin, maintenance]
fills: [time, date, book, contract, product, expiry, strike, right, quantity, price, multiplier, fee,
  tax, cause, order]
orders: [order, time, book, contract, quantity, limit, stop, at, unfilled, reason]
trades: [book, opened, closed, gross_pnl, costs, net_pnl, interest]
open_books: [book, opened, gross_pnl, costs, net_pnl, interest]
positions: [book, contract, product, expiry, strike, right, quantity, entry_price, mark, unrealised]
records: []
marks: [date, contract, product, expiry, strike, right, mark, forward, years, rate, multiplier, quantity,
  split]
greeks: [delta, gamma, vega, theta]
