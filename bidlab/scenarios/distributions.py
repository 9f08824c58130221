"""The distribution of one draw: one of SciPy's, or a sample of past values."""

import copy
import csv
import math
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from hashlib import sha256
from pathlib import Path
from typing import Any

import numpy as np

from bidlab.arrays import Floats
from bidlab.errors import InputError, quoted, unknown
from bidlab.market.files import read_text, shown
from bidlab.market.limits import check_limit
from bidlab.scenarios.sections import SettingError, under
from bidlab.specs import describe_failure, mend_copies_of_normals, number

DISTRIBUTION_KEYS = ("distribution", "sample")
_LARGEST_SAMPLE = 10**6
# Chances of whole numbers are summed this far. A quantile beyond is cut, if it is that rare.
_MOST_TERMS, _NEGLIGIBLE = 2**20, 1e-9
_SCIPY_FAULTS = (ArithmeticError, LookupError, MemoryError, RuntimeError, TypeError, ValueError)


class _UnitUniform:
    """SciPy's `uniform`, without the second that importing scipy.stats takes."""

    def ppf(self, quantiles: Floats) -> Floats:
        return quantiles

    def cdf(self, at: float) -> float:
        return min(max(at, 0.0), 1.0)

    def support(self) -> tuple[float, float]:
        return 0.0, 1.0


class _Sample:
    """Each of some numbers with equal chance, under the names of SciPy's methods."""

    def __init__(self, numbers: object) -> None:
        if not isinstance(numbers, list) or not numbers:
            raise InputError(f"sample must be a list of values or a file, not {quoted(numbers)}")
        check_limit(len(numbers), _LARGEST_SAMPLE, "values in a sample")
        for place, value in enumerate(numbers):
            if type(value) is not float or not math.isfinite(value):
                with under(place):
                    number(f"value {place + 1} of the sample", value)
        self._sorted = np.sort(np.array(numbers, np.float64))

    def ppf(self, quantiles: Floats) -> Floats:
        count = len(self._sorted)
        return self._sorted.take((quantiles * count).astype(np.int64), mode="clip")

    def cdf(self, at: float) -> float:
        return float((self._sorted <= at).mean())

    def pmf(self, at: float) -> float:
        return float((self._sorted == at).mean())

    def support(self) -> tuple[float, float]:
        return self._sorted.item(0), self._sorted.item(-1)


@dataclass(frozen=True, eq=False)
class Distribution:
    """`loc` + `scale` × a draw from `family`, which has the methods of SciPy's distributions.

    `source` is the key that names the family in a scenario, with its value as that is saved.

    >>> Distribution.read({"sample": [9, 1, 5], "scale": 2}).quantiles(np.array([0.1, 0.5, 0.9]))
    array([ 2., 10., 18.])
    """

    family: Any
    source: Mapping[str, Any]
    # All that the family takes, and the values of those that the scenario sets.
    names: tuple[str, ...]
    parameters: Mapping[str, float]

    @classmethod
    def read(cls, table: Mapping[str, Any]) -> "Distribution":
        """The distribution in `table`, whose parameters `check` has yet to try."""
        family: Any
        names: tuple[str, ...] = ("loc", "scale")
        given = table.get("distribution", "uniform")
        if "sample" in table:
            if "distribution" in table:
                raise SettingError.of(("sample",), "give distribution or sample, not both")
            with under("sample"):
                family, source = _Sample(table["sample"]), {"sample": table["sample"]}
        elif not isinstance(given, str):
            with under("distribution"):
                family, source = given, {"distribution": _label(given)}
        elif given == "uniform":
            family, source = _UnitUniform(), {"distribution": given}
        else:
            with under("distribution"):
                family, source = _family(given), {"distribution": given}
            names = _parameter_names(family)
        parameters = {}
        for name in filter(table.__contains__, names):
            with under(name):
                parameters[name] = number(name, table[name])
        return cls(family, source, names, parameters)

    def check(self) -> None:
        for name in self.names:
            if name not in (*self.parameters, "loc", "scale"):
                family = self.source["distribution"]
                raise InputError(f"the distribution {family!r} needs the key {name!r}")
        with self._asking():
            exists = self._scale > 0 and not np.isnan(self._support).any()
        if not (exists and np.isfinite(self.quantiles(np.array([0.5]))).all()):
            raise InputError(f"there is no distribution {self}; check its parameters")

    def quantiles(self, chances: Floats) -> Floats:
        """The draws below which lie `chances` of all draws."""
        with self._asking():
            if _is_summed(self.family) and self._support[1] == np.inf:
                standard = self._summed_quantiles(chances)
            else:
                standard = _inverse(self.family)(chances, **self._shapes)
        if (lost := np.isnan(standard)).any():
            chance = chances[lost][0]
            raise InputError(f"the prior {self} has no usable quantile at {chance:.16g}")
        return np.asarray(standard * self._scale + self._loc, np.float64)

    def chance_below_zero(self) -> float | None:
        """None if no draw can be negative."""
        if self._support[0] * self._scale + self._loc >= 0:
            return None
        zero, shapes = -self._loc / self._scale, self._shapes
        with self._asking():
            at_zero = self.family.pmf(zero, **shapes) if hasattr(self.family, "pmf") else 0.0
            return float(self.family.cdf(zero, **shapes) - at_zero)

    @property
    def has_mean(self) -> bool:
        if self._support[1] < np.inf:
            return True
        with self._asking():
            return bool(np.isfinite(self.family.mean(**self._shapes)))

    def __str__(self) -> str:
        parameters = ", ".join(f"{name}={value:g}" for name, value in self.parameters.items())
        return f"{self.source.get('distribution', 'sample')}({parameters})"

    @property
    def _loc(self) -> float:
        return self.parameters.get("loc", 0.0)

    @property
    def _scale(self) -> float:
        return self.parameters.get("scale", 1.0)

    @property
    def _shapes(self) -> dict[str, float]:
        return {key: each for key, each in self.parameters.items() if key not in ("loc", "scale")}

    @property
    def _support(self) -> Any:
        return self.family.support(**self._shapes)

    @contextmanager
    def _asking(self) -> Iterator[None]:
        try:
            with np.errstate(all="ignore"):
                yield
        except _SCIPY_FAULTS as error:
            cause = describe_failure(error)
            raise InputError(f"the prior {self} is not usable: SciPy raised {cause}") from None

    def _summed_quantiles(self, chances: Floats) -> Floats:
        """SciPy sums the chances anew for each quantile, and runs out of memory on a long tail."""
        first, terms, highest = self._support[0], 64, chances.max(initial=0)
        while True:
            totals = _running_totals(self.family, first, terms, **self._shapes)
            ended = totals[-1] == totals[terms // 2] > 1 - _NEGLIGIBLE
            if ended or totals[-1] >= highest or terms >= _MOST_TERMS:
                break
            terms *= 4
        found = first + np.searchsorted(totals, np.minimum(chances, totals[-1]))
        return np.where(chances > totals[-1] + _NEGLIGIBLE, np.nan, found)


def spelled_out(table: Mapping[str, Any], folder: Path) -> tuple[dict[str, Any], list[Path]]:
    """`table` with a sample's numbers in place of their file, and that file, if any.

    A frozen distribution of SciPy's becomes its name and parameters, which can be saved and swept.
    """
    if isinstance(name := table.get("sample"), str | os.PathLike):
        with under("sample"):
            return {**table, "sample": _read_sample(folder / name)}, [folder / name]
    frozen: Any = table.get("distribution")
    if (family := getattr(frozen, "dist", frozen)) is None or isinstance(family, str):
        return dict(table), []
    from scipy import stats

    name = getattr(family, "name", None)
    if not isinstance(name, str) or type(family) is not type(vars(stats).get(name)):
        return dict(table), []
    if frozen is family:
        return {**table, "distribution": name}, []
    names = _parameter_names(family)
    for key in filter(table.__contains__, names):
        raise SettingError.of((key,), f"{key} is set by the frozen distribution already")
    given = {"loc": 0, "scale": 1} | dict(zip(names, frozen.args, strict=False)) | frozen.kwds
    if not all(np.ndim(each) == 0 and np.isfinite(each) for each in given.values()):
        return dict(table), []
    return {**table, "distribution": name, **{key: float(given[key]) for key in names}}, []


def _read_sample(path: Path) -> list[float]:
    """A number on each line, perhaps under a title; or a CSV table's column titled value."""
    lines = read_text(path).splitlines()
    place, values, column, width = shown(path), [], 0, None
    rows = csv.reader(lines, delimiter="\t" if "\t" in "".join(lines[:1]).strip() else ",")
    try:
        for cells in filter(lambda cells: "".join(cells).strip(), rows):
            place = f"{shown(path)}, line {rows.line_num}"
            titles = [cell.strip().casefold() for cell in cells]
            if width is None:
                width = len(cells) if "value" in titles else 1
                column = titles.index("value") if "value" in titles else 0
                if "value" in titles or (len(cells) == 1 and _is_title(titles[0])):
                    continue
            if len(cells) != width:
                raise ValueError
            if {"total", "sum"} & set(titles):
                raise InputError("a total is no value of the sample; remove this line")
            values.append(number("a value", float(cells[column])))
            check_limit(len(values), _LARGEST_SAMPLE, "values in a sample")
    except InputError as error:
        raise error.at(place) from None
    except (ValueError, csv.Error):
        raise InputError(
            f"{place}: cannot read {quoted(lines[rows.line_num - 1])}; a sample has one number "
            "on each line, such as 1200.5, or commas between columns, of which one is titled value"
        ) from None
    if not values:
        raise InputError(f"{shown(path)}: the sample has no values")
    return values


def _is_title(text: str) -> bool:
    return text[0].isalpha() and text not in ("nan", "inf", "infinity")


def _family(name: str) -> Any:
    from scipy import stats

    kinds = (stats.rv_continuous, stats.rv_discrete)
    if isinstance(family := vars(stats).get(name), kinds):
        return family
    names = [key for key, member in vars(stats).items() if isinstance(member, kinds)]
    raise InputError(unknown("distribution", name, names))


def _parameter_names(family: Any) -> tuple[str, ...]:
    shapes = (family.shapes or "").replace(",", " ").split()
    return (*shapes, "loc") if hasattr(family, "pmf") else (*shapes, "loc", "scale")


def _inverse(family: Any) -> Any:
    """The quantile function, which SciPy's newer distributions call `icdf`."""
    return getattr(family, "ppf", None) or family.icdf


def _is_summed(family: Any) -> bool:
    """Whether this is a discrete family of SciPy's that has no formula for its quantiles."""
    method = getattr(getattr(family, "dist", family), "_ppf", None)
    return hasattr(family, "pmf") and getattr(method, "__qualname__", "") == "rv_generic._ppf"


@lru_cache(maxsize=32)
def _running_totals(family: Any, first: int, terms: int, /, **shapes: float) -> Floats:
    return np.asarray(family.pmf(first + np.arange(terms), **shapes).cumsum())


def _label(given: Any) -> str:
    """What a stored run knows of an object: its kind, and a digest of its quantiles."""
    chances = (np.arange(255) + 0.5) / 255
    try:
        quantiles = np.asarray(_inverse(given)(chances), np.float64)
        given.support()
    except (AttributeError, *_SCIPY_FAULTS):
        raise InputError(
            "distribution must be text, or a frozen SciPy distribution such as "
            f"scipy.stats.lognorm(0.5), not {quoted(given)}"
        ) from None
    kind = type(getattr(given, "dist", given)).__name__
    # A worker gets a copy.
    mend_copies_of_normals()
    if not np.array_equal(quantiles, _inverse(copy.copy(given))(chances), equal_nan=True):
        raise InputError(
            f"a copy of this {kind} is another distribution; use a frozen one, such as "
            "scipy.stats.norm(5, 1)"
        )
    return f"{kind} {sha256(quantiles.tobytes()).hexdigest()[:12]}"
