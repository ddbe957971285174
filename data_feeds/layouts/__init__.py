"""The known layouts, one kind of file a module."""

from data_feeds.layouts import (
    bank_rates,
    cboe_datashop,
    cfe,
    databento,
    deltaneutral,
    finmind,
    fred,
    index_history,
    optionmetrics,
    optionsdx,
    taifex_daily,
    taifex_settlement,
    taifex_ticks,
    thetadata,
    twse,
)

LAYOUTS = (
    taifex_daily.OPTIONS,
    taifex_daily.FUTURES,
    taifex_ticks.OPTIONS,
    taifex_ticks.FUTURES,
    taifex_settlement.LAYOUT,
    twse.LAYOUT,
    bank_rates.LAYOUT,
    finmind.OPTIONS,
    finmind.FUTURES,
    cboe_datashop.LAYOUT,
    deltaneutral.LAYOUT,
    optionsdx.LAYOUT,
    optionmetrics.LAYOUT,
    cfe.LAYOUT,
    *fred.LAYOUTS,
    *index_history.LAYOUTS,
    cboe_datashop.INTERVALS,
    thetadata.LAYOUT,
    thetadata.V2,
    databento.LAYOUT,
)
QUOTE_LAYOUTS = {each.name: each for each in (*LAYOUTS, optionsdx.INTRADAY) if each.streams}
