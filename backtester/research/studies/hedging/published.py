"""Table 3 of Han, Miao and Yang, as printed."""

import pandas as pd

from backtester.reports.document import Section

_METHODS = pd.MultiIndex.from_product(
    [("delta", "adjusted_delta", "delta_gamma"), ("historical", "fourier", "implied")],
    names=["rule", "volatility"],
)
_TXO = (
    "TXO from 2003-07 to 2009-03. Its P&L is the size of the premium collected, not of a hedged "
    "profit, so the two P&L columns may not measure the same thing.",
    [19233.48, 19372.26, 19175.65, 19314.67, 19401.42, 19331.53, 19827.43, 19656.75, 19733.44],
    [0.3932, 0.3961, 0.3918, 0.3944, 0.3957, 0.3945, 0.4057, 0.4033, 0.4035],
)
_SPX = (
    "SPX from 2001-01 to 2007-06.",
    [173.77, 183.09, 148.45, 175.30, 184.54, 135.28, 169.13, 170.85, 125.63],
    [0.4989, 0.4519, 0.4649, 0.4854, 0.4501, 0.3911, 0.4961, 0.3440, 0.4004],
)
_BY_PRODUCT = {"TXO": _TXO, "SPX": _SPX, "SPXW": _SPX}


def beside_the_paper(methods: pd.DataFrame, options: str) -> list[Section]:
    if options not in _BY_PRODUCT:
        return []
    sample, pnl, sharpe = _BY_PRODUCT[options]
    paper = pd.DataFrame({"paper_pnl": pnl, "paper_sharpe": sharpe}, _METHODS)
    table = methods.join(paper)[["premium", "pnl", "paper_pnl", "sharpe", "paper_sharpe"]]
    formats = {name: ".4f" if "sharpe" in name else ",.2f" for name in table}
    return [Section("Beside the paper", f"The paper's sample is {sample}", table, formats)]
