from backtester.broker.margin import TaifexMargin

model = TaifexMargin(
    {
        "TX": {
            "2024-08-09": {"initial": 322_000, "maintenance": 247_000},
            "2026-01-02": {"initial": 356_000},
        },
        "TXO": {
            "initial": {"A": 81_000, "B": 41_000, "C": 8_200},
            "maintenance": {"A": 63_000, "B": 32_000, "C": 6_400},
        },
    }
)


from backtester.broker.exposure import Exposure, Requirement


class TenPercent:
    def requirement(self, exposure: Exposure) -> Requirement:
        value = abs(exposure.quantity * exposure.multiplier * exposure.spot).sum()
        return Requirement(initial=0.10 * value, maintenance=0.08 * value)
