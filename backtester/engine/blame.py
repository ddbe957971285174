"""Turns an exception inside a strategy into a message that points at the strategy's own line."""

import sys
import traceback

from backtester.engine.strategy import Strategy
from backtester.errors import BacktestError, ConfigError, StrategyError, described, retold


def blame(error: Exception, strategy: Strategy, when: str) -> BacktestError | None:
    """None if the strategy's code was not running, which makes the fault the data's or ours."""
    if isinstance(error, ConfigError) and str(error).startswith("strategy.params."):
        return None  # it names its own place
    own = [cls for cls in type(strategy).__mro__ if cls not in Strategy.__mro__]
    files = {getattr(sys.modules.get(cls.__module__), "__file__", None) for cls in own}
    files |= {
        m.__code__.co_filename for c in own for m in vars(c).values() if hasattr(m, "__code__")
    }
    stack = traceback.extract_tb(error.__traceback__)
    frames = [frame for frame in stack if frame.filename in files]
    if not frames:
        return None
    frame = frames[-1]
    message = (
        f"{frame.filename}, line {frame.lineno}, in {type(strategy).__name__}.{frame.name} "
        f"at {when}:\n    {frame.line}\n{described(error)}"
    )
    return retold(error, message) if isinstance(error, BacktestError) else StrategyError(message)
