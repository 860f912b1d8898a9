"""Numbers that carry their unit in the cell, as dashboards export them."""

import re

import pandas as pd

from ..names import quote_some
from ..reading import Reading
from .cells import split_unit, to_number

_PREFIXES = {"n": 1e-9, "µ": 1e-6, "μ": 1e-6, "u": 1e-6, "m": 1e-3, "": 1.0}
_PREFIXES |= {"h": 1e2, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "T": 1e12}
_MULTIPLES = {"": 1.0, "k": 1e3, "K": 1e3, "M": 1e6, "Mil": 1e6, "G": 1e9, "Bil": 1e9, "Tri": 1e12}
_DURATIONS = {"ms": 1e-3, "s": 1.0, "min": 60.0, "mins": 60.0, "h": 3600.0, "hour": 3600.0}
_SURE_UNIT = re.compile(r"[mkM]?(V|W|Wh|Hz|Pa|bar)|mA|ms|mm|kg|rpm|psi|ppm")
_MAX_UNITS = 6
_LEAST_SHARE = 0.1  # Of the cells; a rarer suffix among plain numbers is a typing error or a flag.


def read_quantities(
    name: str, counts: pd.Series, plain: pd.Series, decimal: str, reading: Reading
) -> pd.Series:
    """Return the number of each word that is a quantity, all in one unit, or nothing.

    ``counts`` tells how often each word occurs in the column, and ``plain`` holds the numbers
    that have no unit.
    """
    nothing = pd.Series(dtype=float)
    if not any(split_unit(word)[1] for word in counts.index[:100]):
        return nothing
    cells = pd.DataFrame(map(split_unit, counts.index), counts.index, ["number", "unit"])
    cells["number"] = [to_number(number, decimal) for number in cells["number"]]
    cells = cells.assign(count=counts)[cells["number"].notna() & (cells["unit"] != "")]
    units = cells.groupby("unit")["count"].sum().sort_values(ascending=False, kind="stable")
    if len(units) > _MAX_UNITS or (2 * units.sum() <= counts.sum() and not len(plain)):
        return nothing

    # A whole number with letters joined on, such as 1A or 10FT101, is more often a name.
    are_names = all(word.isalnum() for word in cells.index)
    if are_names and not len(plain) and not all(map(_SURE_UNIT.fullmatch, units.index)):
        return nothing

    habit = reading.habits.get("units", {}).get(name)
    if len(plain):
        target, sizes = "", _beside_plain(cells, units, plain)
    elif habit is not None and (sizes := _sizes([habit, *units.index])):
        target = habit
    else:
        target, sizes = units.index[0], _sizes(list(units.index))
    if not sizes:
        if len(units) > 1 and not are_names:
            reading.note(f"Column {name!r} mixes the units {quote_some(units.index)}.")
        return nothing
    factors = {unit: sizes[unit] / sizes[target] for unit in units.index}
    if target or set(factors.values()) != {1.0}:
        reading.found.setdefault("units", {})[name] = target
    reading.units[name] = ", ".join(
        unit if factor == 1 else f"{unit} as {factor:g} {target}".strip()
        for unit, factor in factors.items()
    )
    return cells["number"] * cells["unit"].map(factors)


def _beside_plain(cells: pd.DataFrame, units: pd.Series, plain: pd.Series) -> dict[str, float]:
    """Return the size of each suffix, in a column where other numbers have none."""
    sizes = _sizes(["", *units.index])
    if len(units) > 1:
        return sizes
    (unit,) = units.index
    # Among numbers near 300, "301 K" is in kelvin; among those near 950, "1.01 K" is 1010.
    is_alike = plain.min() / 2 <= cells["number"].median() <= 2 * plain.max() < 4 * plain.min()
    if sizes and not is_alike:
        return sizes
    is_common = units[unit] >= _LEAST_SHARE * (units[unit] + len(plain))
    is_typo = unit.isalpha() and all(word.isalnum() for word in cells.index)
    return {"": 1.0, unit: 1.0} if is_common and not is_typo else {}


def _sizes(units: list[str]) -> dict[str, float]:
    """Return the relative sizes of units that measure the same thing, or else nothing."""
    if len(set(units)) == 1:
        return {units[0]: 1.0}
    for family in (_MULTIPLES, _DURATIONS):
        if family.keys() >= set(units):
            return family
    for base in filter(None, (units[0], units[0][1:])):
        family = {prefix + base: size for prefix, size in _PREFIXES.items()}
        if family.keys() >= set(units):
            return family
    return {}
