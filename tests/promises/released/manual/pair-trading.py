from backtester import backtest
from data_feeds import simulate
from strategies import VolatilityPair

data = simulate(market="pair", days=12)
result = backtest(VolatilityPair(lookback=25, exit="reversion_time"), data)
print(result.trades[["bought", "spread", "outcome", "net_pnl"]])
