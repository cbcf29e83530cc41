"""Starting values and scales, from the data's own spread, so that neither units nor order matter."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stocktss.arrays import Array
from stocktss.linalg import cholesky
from stocktss.marss.estimation.memo import Memo
from stocktss.marss.specification.arguments import LOADINGS, Specification
from stocktss.marss.specification.covariance import split_covariance
from stocktss.marss.specification.notation import COVARIANCES, Pattern

# Shares of the step-to-step variance that the starts give to Q and to R.
_SHARES = ((0.003, 1.0), (0.1, 0.8), (1.0, 0.3))
_PERSISTENCES = ((0.5, 1.0, 0.3), (-0.3, 0.3, 0.7), (1.02, 0.01, 1.0))  # B's diagonal, and such shares
_RANDOM_STARTS = 8
_TINY_V0 = 0.01  # share of a series' noise below which a variance from V0 is taken for a stand-in for zero


class Guide(NamedTuple):
    starts: Array  # (starts, p), as θ
    scales: Array  # (p,), guesses at the standard errors of φ
    noise: Array  # (n,), each series' variance from step to step
    collapsible: Array  # (n,), the same, but zero where R has a known part
    spread: Array  # (m,), the variance of a state's step that would explain it
    typical: Array  # (p,), the size of a variance's root; zero for other values
    state: NDArray[np.intp]  # (n,), the state that each series sees most of
    first_floor: Array = np.zeros(0)  # as in Climber


def series_noise(y: Array) -> Array:
    """Half the variance of each series' changes from one value to the next."""
    seen = ~np.isnan(y.T)
    column, values = np.nonzero(seen)[0], y.T[seen]
    inside = column[1:] == column[:-1]
    column, changes, n = column[1:][inside], np.diff(values)[inside], y.shape[1]
    count = np.maximum(np.bincount(column, minlength=n), 1)
    drift = np.bincount(column, changes, n) / count * (count > 2)
    noise = np.bincount(column, (changes - drift[column]) ** 2, n) / (2 * count)
    level = np.nanmax(y * y, axis=0)
    usable = noise > 1e-26 * level
    if usable.all():
        return noise
    return np.where(usable, noise, np.median(noise[usable]) if usable.any() else 0.01 * level + (level == 0))


class Spread(NamedTuple):
    """What the data say of sizes, given Z."""

    noise: Array
    spread: Array
    Z: Array  # a first value
    state: NDArray[np.intp]
    # By matrix and entry, roughly the information in φ; for C and D, per unit of covariate
    weights: dict[str, Array]


def measure_spread(spec: Specification, memo: Memo) -> Spread:
    known = spec.patterns["Q"].fixed[0].diagonal()
    return memo.get(("spread", spec.patterns["Z"], known.tobytes()), _measure_spread, spec, known)


def build_guide(spec: Specification, memo: Memo) -> Guide:
    patterns, sizes = spec.patterns, measure_spread(spec, memo)
    covariates = {"C": spec.c, "D": spec.d}
    parts = [(np.zeros((len(_SHARES), 0)), np.zeros(0), np.zeros(0))]
    for matrix in spec.slices:
        if patterns[matrix].names:
            values = covariates[matrix].tobytes() if matrix in covariates else None
            own = matrix, patterns[matrix], id(sizes), values
            parts.append(memo.get(own, _guide_matrix, matrix, spec, sizes))
    starts, scales, typical = (np.concatenate(each, axis=-1) for each in zip(*parts, strict=True))
    if spec.n_means < spec.slices["R"].start:
        starts = np.array([*starts, *_loading_starts(spec, starts[0], sizes.spread, sizes.noise)])
    collapsible = sizes.noise * (patterns["R"].fixed.diagonal(0, 1, 2).min(axis=0) <= 0)
    guide = Guide(starts, scales, sizes.noise, collapsible, sizes.spread, typical, sizes.state)
    if spec.tinitx == 1 and patterns["V0"].fixed.any() and not spec.rests_on_V0:
        return guide._replace(first_floor=_first_floor(spec, sizes.Z[0], collapsible))
    return guide


def _first_floor(spec: Specification, Z: Array, noise: Array) -> Array:
    """Twice the variance that V0 leaves each cell of the first row, where that is tiny and a free R can vanish."""
    Z = Z * ~np.isnan(spec.y[0, :, None])
    covariance, root = Z @ spec.patterns["V0"].fixed[0] @ Z.T, np.zeros((len(Z), len(Z)))
    cholesky(covariance, root, len(Z))
    left = root.diagonal() ** 2 + 1e-12 * np.minimum(covariance.diagonal(), 1e4 * noise)  # for rounding
    return 2 * left * ((left < _TINY_V0 * noise) & spec.patterns["R"].is_free[0].diagonal())


def _measure_spread(spec: Specification, known: Array) -> Spread:
    """``known`` is the fixed part of Q's diagonal, which sets the scale of a state whose loadings are all free."""
    noise, pattern, steps = series_noise(spec.y), spec.patterns["Z"], len(spec.y)
    Z, seen = pattern.fixed, (pattern.fixed**2).mean(axis=0)
    weight, count = (seen / noise[:, None]).sum(axis=0), (seen > 0).sum(axis=0)
    spread = np.divide(count, weight, out=np.where(known > 0, known, noise.mean()), where=count > 0)
    if pattern.names:
        Z = pattern.value(pattern.nearest(_principal_loadings(spec.y, noise, spread)))
    series, state = (np.count_nonzero(~np.isnan(spec.y), axis=0) / noise)[:, None], (steps / spread)[:, None]
    size, shocks = steps * spread / 2, 4 * np.sqrt(state * state.T)  # the first is a state's mean square
    weights = {"a": series, "D": series, "Z": series * size, "R": 2 * np.sqrt(series * series.T)}
    weights |= {"u": state, "C": state, "B": state * size, "Q": shocks}
    weights |= {"x0": state / steps, "V0": shocks / steps, "rho": np.array([[spec.n_obs]])}
    return Spread(noise, spread, Z, (np.abs(Z).mean(axis=0) * np.sqrt(spread)).argmax(axis=1), weights)


def _guide_matrix(matrix: str, spec: Specification, sizes: Spread) -> tuple[Array, Array, Array]:
    """One matrix's columns of the usual starts, the scales and the typical roots.

    The means start at zero, since one step solves for them.
    """
    pattern = spec.patterns[matrix]
    starts, typical = np.zeros((len(_SHARES), len(pattern.names))), np.zeros(len(pattern.names))
    if matrix in LOADINGS:
        starts[:] = pattern.nearest(sizes.Z if matrix == "Z" else 0.9 * np.eye(sizes.spread.size))
    elif matrix in COVARIANCES:
        whole = np.diag(sizes.noise if matrix == "R" else sizes.spread)
        starts[:] = [_nearest(matrix, pattern, whole * shares[matrix == "R"]) for shares in _SHARES]
        roots = split_covariance(matrix, pattern).variances
        typical[roots] = np.sqrt(np.abs(_nearest(matrix, pattern, whole)[roots]))
    return starts, _scales(matrix, spec, sizes.weights[matrix]), typical


def _principal_loadings(y: Array, noise: Array, spread: Array) -> Array:
    """Principal components, turned to be lower triangular, and scaled to steps of variance ``spread``."""
    m, size = spread.size, np.sqrt(noise)
    centred = np.nan_to_num((y - np.nanmean(y, axis=0)) / size)
    scores, weights, axes = np.linalg.svd(centred, full_matrices=False)
    steps = np.sqrt((np.diff(scores, axis=0, prepend=scores[:1]) ** 2).mean(axis=0))
    loadings = np.zeros((y.shape[1], m))
    loadings[:, : min(m, weights.size)] = (axes.T * weights * steps)[:, :m]
    loadings = loadings @ np.linalg.qr(loadings[:m].T, mode="complete")[0]
    loadings *= np.where(loadings.sum(axis=0) < 0, -0.5, 0.5)
    return (np.where(np.abs(loadings) < 0.01, 0.01, loadings) * size[:, None] / np.sqrt(spread))[None]


def _start_near(spec: Specification, base: Array, **targets: Array) -> Array:
    """``base``, with the named matrices as near as they can be to these."""
    theta = base.copy()
    for matrix, target in targets.items():
        if spec.patterns[matrix].names:
            theta[spec.slices[matrix]] = _nearest(matrix, spec.patterns[matrix], target)
    return theta


def _nearest(matrix: str, pattern: Pattern, target: Array) -> Array:
    """Free values for about ``target``. A covariance stays one, and adds the target to its known part."""
    if matrix not in COVARIANCES:
        return pattern.nearest(target)
    if (loaded := pattern.loaded) is not None:
        pattern, target = loaded.covariance, np.diag(loaded.shock_variances(target.diagonal()))
    pieces, free = split_covariance(matrix, pattern), pattern.nearest(target + pattern.fixed)
    for _ in range(40 if pieces.guarded else 0):
        value = pattern.value(free).ravel()
        if all(np.linalg.eigvalsh(value[entries])[0] > 0 for entries in pieces.guarded):
            break
        free = 0.5 * (free + pieces.interior)
    return free


def _loading_starts(spec: Specification, base: Array, spread: Array, noise: Array) -> list[Array]:
    """Other values of B's diagonal; then, if Z or the rest of B is free, seeded random ones."""
    rng, m, B, starts = np.random.default_rng(0), spread.size, spec.patterns["B"], []
    Q, R = np.diag(spread), np.diag(noise)
    for persistence, q, r in _PERSISTENCES if B.names else ():
        starts.append(_start_near(spec, base, B=persistence * np.eye(m), Q=q * Q, V0=q * Q, R=r * R))
    wide = spec.patterns["Z"].names or B.linked_rows.size
    for _ in range(_RANDOM_STARTS if wide and spec.n_params <= 100 else 0):
        Z, q = spec.value("Z", base), rng.uniform(0.05, 1)
        Z = Z + rng.normal(0, 0.5, Z.shape[1:]) * np.sqrt(noise[:, None] / spread)
        links = rng.normal(0, 0.2, (m, m)) * np.sqrt(spread[:, None] / spread)
        links += np.diag(rng.uniform(-0.3, 1.1, m))
        starts.append(_start_near(spec, base, Z=Z, B=links, Q=q * Q, V0=q * Q, R=(1.05 - q) * R))
    return starts


def _scales(matrix: str, spec: Specification, weights: Array) -> Array:
    """For each free value of a matrix, the change in φ that the data would just notice."""
    pattern = spec.patterns[matrix]
    if matrix in ("C", "D"):
        squares = ((spec.c if matrix == "C" else spec.d) ** 2).mean(axis=0)
        weights = weights * (squares + (squares == 0))
    weight = weights.ravel()[pattern.entry % weights.size] / len(pattern.fixed)
    terms = weight * pattern.coefficient**2
    if matrix in COVARIANCES:
        rooted = np.zeros(len(pattern.names), dtype=bool)
        rooted[split_covariance(matrix, pattern).products[:, 0]] = True
        guarded = terms * weight / (8 * len(spec.y))
        terms = np.where(rooted[pattern.parameter], weight * np.abs(pattern.coefficient), guarded)
    return 1 / np.sqrt(np.bincount(pattern.parameter, terms, len(pattern.names)))
