"""Mirror images of an estimate: the same model, with some states negated or exchanged.

For a signed permutation S, the states S x follow the model with Z S′, S B S′, S Q S′, S V0 S′, S u, S C and S x0.
Where those fit the model's patterns again, the likelihood cannot tell the two apart. A factor's sign is the usual
case; two components that one series sums may also change places.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from stocktss.arrays import Array
from stocktss.marss.estimation.starts import Guide
from stocktss.marss.specification.arguments import Specification

_ALL_UP_TO = 3  # with more states, only the moves of one or two at a time are tried, and the negation of all
_SIDES = {"Z": "right", "B": "both", "Q": "both", "V0": "both", "u": "left", "C": "left", "x0": "left"}


def mirrors(spec: Specification) -> list[Array]:
    """The signed permutations that leave the model as it is, but change its free values."""
    Z, flat = spec.patterns["Z"], np.isin(spec.states, spec.diffuse)
    sizes = np.abs(Z.fixed).transpose(2, 0, 1).reshape(flat.size, -1)
    if not Z.names and sizes.any(axis=1).all() and len(np.unique(sizes, axis=0)) == flat.size:
        return []  # the usual case: Z tells every state from the others, and from its own negative
    generic, found = np.random.default_rng(0).uniform(1, 2, spec.n_params), []
    for S in _candidates(flat.size):
        if (np.abs(S) @ flat == flat).all() and all(_fits(spec, matrix, S, generic) for matrix in _SIDES):
            found += [] if np.allclose(_reflect(spec, S, generic), generic) else [S]
    return found


def align(spec: Specification, guide: Guide, estimate: Array, draws: Array) -> Array:
    """Each row of ``draws`` as its mirror image that is nearest the ``estimate``."""
    maps = [_as_affine(spec, S) for S in mirrors(spec)]
    scales, draws = guide.scales.copy(), draws.copy()
    for matrix in ("Q", "V0"):  # from the scale of a root to that of a variance
        scales[spec.slices[matrix]] *= 2 * np.sqrt(np.abs(estimate[spec.slices[matrix]]).max(initial=1e-300))

    def distance(thetas: Array) -> Array:
        return (((thetas - estimate) / scales) ** 2).sum(axis=1)

    moved = True
    while moved:
        moved = False
        for offset, slope in maps:
            images = offset + draws @ slope
            nearer = distance(images) < distance(draws) * (1 - 1e-9)
            draws[nearer], moved = images[nearer], moved or bool(nearer.any())
    return draws


def _candidates(m: int) -> Iterator[Array]:
    size = m if m <= _ALL_UP_TO else 2
    every_sign = list(itertools.product((1, -1), repeat=size))
    for moved in itertools.combinations(range(m), size):
        for order, signs in itertools.product(itertools.permutations(moved), every_sign):
            S = np.eye(m)
            S[list(moved)] = np.eye(m)[list(order)] * np.array(signs)[:, None]
            yield S
    yield -np.eye(m)


def _turned(spec: Specification, matrix: str, S: Array, theta: Array) -> Array:
    value = spec.value(matrix, theta)
    value = value if _SIDES[matrix] == "right" else S @ value
    return value if _SIDES[matrix] == "left" else value @ S.T


def _fits(spec: Specification, matrix: str, S: Array, theta: Array) -> bool:
    pattern, target = spec.patterns[matrix], _turned(spec, matrix, S, theta)
    nearest = pattern.value(pattern.nearest(target)) if pattern.names else pattern.fixed
    return bool(np.allclose(nearest, target, rtol=1e-9, atol=1e-12 * np.abs(target).max(initial=0)))


def _reflect(spec: Specification, S: Array, theta: Array) -> Array:
    free = [matrix for matrix in _SIDES if spec.patterns[matrix].names]
    return spec.nearest({matrix: _turned(spec, matrix, S, theta) for matrix in free}, theta)


def _as_affine(spec: Specification, S: Array) -> tuple[Array, Array]:
    """The image of θ is ``offset + θ·slope``."""
    offset = _reflect(spec, S, np.zeros(spec.n_params))
    return offset, np.array([_reflect(spec, S, unit) - offset for unit in np.eye(spec.n_params)])
