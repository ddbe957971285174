"""Margin as a Taiwanese broker charges a retail account."""

from collections.abc import Mapping
from datetime import date

from backtester.broker.margin.combinations import BY_PREMIUM_GAP, Leg
from backtester.broker.margin.levels import Level
from backtester.broker.margin.model import Holding, LevelsSetting, PairedMargin
from backtester.errors import ConfigError
from backtester.rules.products import Product

_B_OF_A, _C_OF_A = 0.5, 0.1
_FIRST_DAY_OF_C = date(2019, 10, 1)
_CALENDAR_SHARE = 0.1  # of the clearing margin of one future
_SURCHARGES = ((1000, 1.5), (500, 1.2))  # from this many points out of the money


class TaifexMargin(PairedMargin):
    """TAIFEX's strategy-based margin.

    `levels` maps products to the exchange's levels, or is a CSV or YAML file's path. Where it
    has none, initial margin is estimated as the share `estimate` of contract value. `products`
    is needed only to give levels for a product of your own.
    """

    def __init__(
        self,
        levels: LevelsSetting = None,
        *,
        estimate: float = 0.07,
        far_strike_surcharge: bool = False,
        products: Mapping[str, Product] | None = None,
    ) -> None:
        super().__init__(levels, estimate, products)
        if not isinstance(far_strike_surcharge, bool):
            raise ConfigError(
                f"margin.far_strike_surcharge: cannot use {far_strike_surcharge!r}. "
                "Write true or false."
            )
        self._far_strike_surcharge = far_strike_surcharge

    def _option_legs(self, options: list[Holding], when: date) -> tuple[list[Leg], bool]:
        last_long = {1: -1.0, -1: -1.0}
        for option in options:
            if option.size > 0:
                last_long[int(option.right)] = max(last_long[int(option.right)], option.expiry)
        legs, estimated = [], False
        for option in options:
            if option.size > 0:
                legs.append(Leg(*option[1:6]))
                continue
            level = self._level(option.product, when)
            a, b, c = level or self._estimated_parts(option, when)
            in_calendar = option.expiry < last_long[int(option.right)]
            floor, guessed = self._calendar_floor(option, when) if in_calendar else (0.0, False)
            estimated |= level is None or guessed
            out = option.out_of_the_money
            scale = self._surcharge(option.product, out)
            initial = option.price + max(scale * a.initial - out, scale * b.initial)
            maintenance = option.price + max(scale * a.maintenance - out, scale * b.maintenance)
            legs.append(Leg(*option[1:6], initial, maintenance, *c[:2], BY_PREMIUM_GAP, floor))
        return legs, estimated

    def _estimated_parts(self, option: Holding, when: date) -> Level:
        a = self._estimate.times(option.spot)
        has_c = option.product.name == "TXO" and when >= _FIRST_DAY_OF_C
        return a, a.times(_B_OF_A), a.times(_C_OF_A * has_c)

    def _surcharge(self, product: Product, out_of_the_money: float) -> float:
        if self._far_strike_surcharge and product.name == "TXO":
            for points, factor in _SURCHARGES:
                if out_of_the_money >= points:
                    return factor
        return 1.0

    def _calendar_floor(self, option: Holding, when: date) -> tuple[float, bool]:
        future = self._products.get(option.product.future or "")
        if future is None:  # then one as large against its options as TX is against TXO
            return 4 * _CALENDAR_SHARE * self._estimate.clearing * option.spot, True
        amount, estimated = self._future(future, when, option)
        lots = future.multiplier.on(when) / option.product.multiplier.on(when)
        return lots * _CALENDAR_SHARE * amount.clearing, estimated

    def _cover(self, future: Holding, options: list[Holding], when: date) -> float:
        size = abs(future.size)
        if future.product.kind == "index" or not options:
            return size
        # Four TMF cover nothing; five cover one TXO.
        lot = min(product.multiplier.on(when) for product in {o.product for o in options})
        return size if future.product.multiplier.on(when) >= lot else size // lot * lot
