"""A survey that is entered twice passes for two that have no errors, and that alone decides the answer."""

import itertools
from collections.abc import Iterator, Mapping

import numpy as np

from stocktss.arrays import Array
from stocktss.errors import InputError
from stocktss.results.cautions import Caution
from stocktss.structure.codes import NEAR_COPY

_FEWEST_CHANGES, _ENOUGH_CHANGES = 3, 7  # by which to know a copy, and a near one
_ROUNDING = 0.003  # the most that two copies' log changes differ by, as a share of their size
_NEAR = 0.05  # the most that near copies' log changes usually differ by
_NEAR_SHARE = 0.15  # the same, as a share of their size


def check_copies(logs: Mapping[str, Array], any_scale: bool = False) -> Iterator[Caution]:
    """Each survey has the same years by ages. ``any_scale`` is for values that may not be logs."""
    for (first, one), (second, other) in itertools.combinations(logs.items(), 2):
        both = ~np.isnan(one + other).T
        same_age = np.diff(np.nonzero(both)[0]) == 0
        one, other = (np.diff(each.T[both])[same_age] for each in (one, other))
        if np.count_nonzero(one * other) < _FEWEST_CHANGES:
            continue
        gaps, size = np.abs(one - other), np.abs(one).mean()
        scaled = np.abs(one - other * (one @ other) / (other @ other)) if any_scale else gaps
        if scaled.max() < _ROUNDING * size:
            raise InputError(
                f"{second!r} is a copy of {first!r}: wherever both have values, they differ only in their units. "
                "A copy passes for a survey with no errors, and would decide the answer. Leave one out."
            )
        if one.size >= _ENOUGH_CHANGES and (usual := np.median(gaps)) < min(_NEAR, _NEAR_SHARE * size):
            yield NEAR_COPY(
                f"{second} is nearly a copy of {first}: their yearly changes usually agree within "
                f"{max(usual, 0.001):.1%}. If they come from the same hauls, leave one out, since two such decide "
                "the answer"
            )
