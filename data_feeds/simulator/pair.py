"""TXO and TEO with their futures, as trades or as daily tables of the same path."""

from backtester.market.data import MarketData
from backtester.rules.catalogue import products
from data_feeds.simulator.listing import listing
from data_feeds.simulator.pair_model import PairPath, PairSettings
from data_feeds.simulator.pair_ticks import PairTicks
from data_feeds.simulator.schedule import Schedule
from data_feeds.simulator.tables import Tables
from data_feeds.simulator.taifex_board import CYCLES, add_board

_LEGS = (("TX", "TXO"), ("TE", "TEO"))


def market(settings: PairSettings) -> MarketData:
    catalogue = products()
    schedule = Schedule(catalogue["TX"].exchange, settings.start, settings.days)
    path = PairPath(settings, schedule, catalogue["TX"])
    tables = Tables(settings, schedule)
    if settings.daily:
        for leg, (future, _) in enumerate(_LEGS):
            add_board(tables, schedule, catalogue, catalogue[future].underlying, path.model(leg))
        data = tables.market_data()
        if settings.rights != "both" and data.options is not None:
            wanted = data.options["right"] == ("C" if settings.rights == "calls" else "P")
            data.options = data.options[wanted].reset_index(drop=True)
        return data
    legs = []
    for leg, names in enumerate(_LEGS):
        futures, options = (listing(catalogue[name], schedule, CYCLES[name]) for name in names)
        tables.add_settlements(futures, path.model(leg))
        tables.add_settlements(options, path.model(leg))
        legs.append((futures, options))
    return tables.market_data(ticks=PairTicks(path, schedule, legs))
