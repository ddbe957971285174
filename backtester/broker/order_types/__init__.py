"""Orders beyond a plain market, limit or stop. Each is a `Behaviour` that an order carries through
the usual matching, so that it works on any data and with any fill model."""
