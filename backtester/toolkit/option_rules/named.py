"""From a structure's name, shared keys and a config's own legs, to one rule for each leg."""

from functools import cache
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from backtester.errors import ConfigError, suggest
from backtester.safe_yaml import load_yaml
from backtester.toolkit.option_rules.keys import Number, Rule, keys_of
from backtester.toolkit.option_rules.legs import PICKS, Leg

_USUAL: dict[str, Any] = {"days": 45, "width": "3%"}
_OF_A_PICK = (*PICKS, "within", "over", "round")


class Shared(Rule):
    """Keys that serve every leg which gives none of its own."""

    days: Number | None = Field(None, ge=0, description="calendar days to expiry, such as 45")
    days_within: Number | None = Field(None, ge=0, description="a number of days, such as 5")
    expiries: Literal["all", "monthly", "weekly"] | None = Field(
        None, description="all, monthly or weekly"
    )
    delta: Number | None = Field(None, gt=0, lt=1, description="a fraction, such as 0.16")
    width: (
        Annotated[Number, Field(gt=0)] | Annotated[str, Field(pattern=r"^\d+(\.\d+)?%$")] | None
    ) = Field(None, description="points such as 200, or a share of the strike such as 3%")


@cache
def structures() -> dict[str, dict[str, Any]]:
    return dict(load_yaml(Path(__file__).with_name("structures.yaml")))


def legs_of(
    structure: str | None, legs: Any, shared: dict[str, Any]
) -> tuple[dict[str, Leg], list[str]]:
    """The legs, each after the one that it is measured from and options before the rest; and the
    shared keys that a structure has no use for, which a sweep over structures must allow."""
    given = Shared(**shared).model_dump(exclude_none=True)
    preset: dict[str, Any] = {} if structure is None else _USUAL | _preset(structure)
    merged = dict(preset.get("legs", {}))
    for name, keys in keys_of(legs, "legs").items():
        if keys is None:
            merged.pop(name, None)
            continue
        keys = keys_of(keys, f"legs.{name}")
        if structure and name not in merged and "lots" not in keys:
            raise ConfigError(
                f"legs.{name}: {structure} has no such leg. {suggest(name, merged)} A further leg "
                "needs its own right and lots."
            )
        merged[name] = _changed(merged.get(name, {}), keys)
    if not merged:
        raise ConfigError(
            "legs: there are none. Give some, as {put: {right: put, lots: -1, days: 45, delta: "
            "0.16}}, or name a set of them, as 'structure: iron_condor'."
        )
    used: set[str] = set()
    filled = {name: _filled(name, keys, preset | given, used) for name, keys in merged.items()}
    unused = sorted(given.keys() - used)
    for key in [] if structure else unused:
        raise ConfigError(f"{key}: no leg would use it. Remove it, or set the key under legs.")
    read = {name: Leg.read(keys, f"legs.{name}") for name, keys in filled.items()}
    return _in_order(read), unused


def _preset(name: str) -> dict[str, Any]:
    known = structures()
    if name not in known:
        kinds = [each for each in known if str(name).lower() in each]
        remedy = f"Choose from: {', '.join(kinds)}." if kinds else suggest(name, known)
        raise ConfigError(f"structure: cannot use {name!r}. {remedy}")
    return known[name]


def _changed(preset: dict[str, Any], keys: dict[str, Any]) -> dict[str, Any]:
    """Another way to pick the strike takes the place of the structure's."""
    if any(keys.get(pick) is not None and pick not in preset for pick in PICKS):
        preset = {key: value for key, value in preset.items() if key not in _OF_A_PICK}
    merged = preset | keys
    return {k: v for k, v in merged.items() if v is not None}


def _filled(
    name: str, keys: dict[str, Any], shared: dict[str, Any], used: set[str]
) -> dict[str, Any]:
    keys, is_option = dict(keys), "right" in keys
    wanted = ["days"] if is_option and "from" not in keys else []
    if is_option and (wanted or "days" in keys):
        wanted += ["days_within", "expiries"]
    if is_option and not keys.keys() & set(PICKS):
        if "from" in keys:
            keys["offset"] = 0
        else:
            wanted.append("delta")
    for key in wanted:
        if key in shared and key not in keys:
            keys[key] = shared[key]
            used.add(key)
    if keys.get("offset") in ("width", "+width", "-width"):
        if "width" not in shared:
            raise ConfigError(f"legs.{name}.offset: there is no width. Add one beside legs.")
        keys["offset"] = f"{keys['offset'].removesuffix('width')}{shared['width']}"
        used.add("width")
    return keys


def _in_order(legs: dict[str, Leg]) -> dict[str, Leg]:
    options = [name for name, leg in legs.items() if leg.right]
    for name, leg in legs.items():
        if leg.from_ is not None and leg.from_ not in options:
            others = [other for other in options if other != name]
            raise ConfigError(
                f"legs.{name}.from: there is no option leg '{leg.from_}'. "
                f"{suggest(leg.from_, others)}"
            )
    needs = {name: [anchor] if (anchor := legs[name].from_) else [] for name in options}
    try:
        order = list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        raise ConfigError(
            f"legs.{error.args[1][0]}.from: leads back to itself. Give one of these legs a delta, "
            "moneyness or premium in place of from."
        ) from None
    return {name: legs[name] for name in order} | legs
