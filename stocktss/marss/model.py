"""The multivariate autoregressive state-space model (Holmes, Ward and Wills 2012).

x[t] = B x[t-1] + u + C c[t] + G w[t],    w ~ N(0, Q)
y[t] = Z x[t]   + a + D d[t] + H v[t],    v ~ N(0, R)
x[tinitx] ~ N(x0, V0)                     tinitx = 0: one step before the first row; 1: at the first row
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Never, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stocktss.arrays import Array
from stocktss.errors import InputError, check_choice, check_count, check_number, suggest, warn
from stocktss.marss.estimation.estimator import MAX_STEPS, METHODS, TOLERANCE
from stocktss.marss.estimation.fitting import Method, fit_model
from stocktss.marss.estimation.peaks import EM_TOLERANCE
from stocktss.marss.estimation.reml import check_restricted
from stocktss.marss.result import MARSSFit, make_fit
from stocktss.marss.specification.arguments import MatrixLike, Specification, specify
from stocktss.marss.specification.diffuse import DiffuseLike
from stocktss.marss.specification.matrices import by_label
from stocktss.marss.specification.notation import VECTORS
from stocktss.tables import TableLike

# An earlier fit; all free values in order; or some of them, or whole matrices, by name.
StartLike: TypeAlias = MARSSFit | ArrayLike | pd.Series | Mapping[str, TableLike]

_EM_STEPS = 50_000
_IN_R = {  # the names of R's MARSS, and what takes their place
    "U": "Write u=, in lower case.",
    "A": "Write a=, in lower case.",
    "model": "Give the matrices as arguments of their own, as in MARSS(y, Z=..., u=...).",
    "covariates": "Give c= for effects on the states, or d= for effects on the series.",
    "form": "For a dynamic factor analysis, use fit_dfa.",
    "method": "Give it to fit().",
    "inits": "Give start= to fit().",
    "control": "Give max_iter= and tol= to fit().",
}


class MARSS:
    """A MARSS model of some series; ``fit()`` estimates it.

    A matrix is a shortcut such as ``"diagonal and unequal"``, numbers, or nested lists of numbers, names and
    linear expressions, as in ``[["q", 0], [0, "2*q"]]``. One more leading dimension makes it vary in time.

    Args:
        y: Years by series, on the model's scale. NaN is a gap; so is a year left out of the index.
        Z: Loadings of the series on the states, or a state's label for each series. A flat list with a
            fraction, a negative number, or both numbers and names is the loadings on one state.
        a: Offsets of the series. ``"scaling"`` is zero for each state's first series, and free for the rest.
        R: Covariance of the observation errors.
        B: Effects of the states on the next step's.
        u: Drift of the states.
        Q: Covariance of the process noise.
        C, c: Effects on the states, and their covariates (years by covariates). C is unconstrained by default.
            A column of text or categories is a factor: each level but the first gets an effect.
        D, d: Effects on the series, and their covariates.
        x0, V0: Mean and covariance of the first state.
        tinitx: 0 if the first state is one step before the first row; 1 if it is at that row.
        G, H: Fixed loadings of the states on their shocks, and of the series on their errors. Q and R are then the
            covariances of those, with a row for each column of G and H.
        diffuse: True, or the names of some states, to give their first values a flat prior in place of x0 and V0.
            If all are diffuse, the model starts at the first row.
        unknown: Any other argument is refused, with the name that it has here if R's MARSS knows it.

    Examples:
        >>> import stocktss as st
        >>> import numpy as np
        >>> y = np.log(st.read_indices(st.example_path("structure/indices.csv")))  # simulated
        >>> fit = st.MARSS(y[["Biscay", "Portugal", "Cadiz"]], Z=["west", "south", "south"]).fit()
        >>> fit.converged, list(fit.states.columns)
        (True, ['west', 'south'])
    """

    def __init__(
        self,
        y: TableLike,
        *,
        Z: MatrixLike = "identity",
        a: MatrixLike = "scaling",
        R: MatrixLike = "diagonal and equal",
        B: MatrixLike = "identity",
        u: MatrixLike = "unequal",
        Q: MatrixLike = "diagonal and unequal",
        C: MatrixLike | None = None,
        c: TableLike | None = None,
        D: MatrixLike | None = None,
        d: TableLike | None = None,
        x0: MatrixLike = "unequal",
        V0: MatrixLike = "zero",
        tinitx: int = 0,
        G: MatrixLike = "identity",
        H: MatrixLike = "identity",
        diffuse: DiffuseLike = False,
        **unknown: Never,
    ) -> None:
        of_series = {"Z": Z, "a": a, "R": R, "D": D, "H": H}
        matrices = of_series | {"B": B, "u": u, "Q": Q, "C": C, "G": G, "x0": x0, "V0": V0}
        for name in unknown:
            hint = f" {_IN_R[name]}" if name in _IN_R else suggest(name, [*matrices, "tinitx", "diffuse"])
            raise InputError(f"MARSS has no argument {name}=.{hint}")
        self._spec = specify(y, c, d, tinitx, diffuse, **matrices)

    @property
    def param_names(self) -> list[str]:
        """The names of the free values, as in ``fit().params``."""
        return list(self._spec.names)

    def __repr__(self) -> str:
        spec = self._spec
        sizes = f"{len(spec.series)} series, {len(spec.years)} steps, {len(spec.states)} states"
        return f"<MARSS model: {sizes}, {spec.n_params} free values>"

    def fit(
        self,
        method: str = "auto",
        *,
        start: StartLike | None = None,
        max_iter: int | None = None,
        tol: float | None = None,
        reml: bool = False,
        progress: bool | None = None,
    ) -> MARSSFit:
        """Maximise the likelihood. With nothing free, just run the smoother.

        Args:
            method: ``"auto"`` takes a few EM steps and then quasi-Newton steps, from several starts.
                ``"em"`` and ``"bfgs"`` use one of the two alone, from one start.
            start: Starting values: an earlier fit, all free values in order, or a mapping from some of their
                names or from whole matrices. With ``"auto"`` it is one more start.
            max_iter: The most steps from one start: by default 5,000, or 50,000 iterations of EM.
            tol: Stop when a step, or three iterations of EM, gain less log-likelihood than this: by default
                1e-10, or 1e-8 for EM.
            reml: Integrate out x0, u, a, C and D, which shrinks the variances less. That likelihood
                compares only models that share those terms.
            progress: Whether to show a bar. By default a terminal gets one after two seconds.
        """
        em = check_choice("method", method, METHODS) == "em"
        steps, tolerance = (_EM_STEPS, EM_TOLERANCE) if em else (MAX_STEPS, TOLERANCE)
        steps = steps if max_iter is None else check_count("max_iter", max_iter, 1, 10**7)
        tolerance = tolerance if tol is None else check_number("tol", tol, 0)
        if reml and em:
            raise InputError("REML has no EM algorithm here. Use method='auto' or 'bfgs'.")
        if reml:
            check_restricted(self._spec)
        first = None if start is None else _read_start(self._spec, start)
        estimator, estimate = fit_model(self._spec, Method(method, first, tolerance, steps, reml), progress)
        fit = make_fit(estimator, estimate, "reml" if reml and self._spec.n_params else method)
        if fit.flags:
            warn(f"The fit is doubtful: {'; '.join(fit.flags)}.")
        return fit


def _read_start(spec: Specification, start: StartLike) -> Array:
    """The free values that ``start`` gives, with NaN for the rest."""
    theta = np.full(spec.n_params, np.nan)
    start = start.params if isinstance(start, MARSSFit) else start
    try:
        if isinstance(start, Mapping | pd.Series):
            for key, value in start.items():
                _set_start(spec, theta, str(key), value)
        else:
            theta[:] = np.reshape(np.asarray(start, dtype=np.float64), spec.n_params)
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(
            f"start must give numbers for the {spec.n_params} free values, by name, by matrix or in order: {error}."
        ) from None
    if np.isinf(theta).any():
        raise InputError(f"start is infinite for {spec.names[int(np.isinf(theta).argmax())]}.")
    return theta


def _set_start(spec: Specification, theta: Array, key: str, value: Any) -> None:
    if key in spec.names:
        theta[spec.names.index(key)] = float(value)
    elif key not in spec.given:
        raise InputError(f"start names {key!r}, which is no free value or matrix.{suggest(key, spec.names)}")
    elif (pattern := spec.given[key]).names:
        value = np.asarray(by_label(f"start's {key}", value, *spec.labels[key]), dtype=np.float64)
        if value.ndim == 0 and key in ("B", "Q", "R", "V0"):
            value = value * np.eye(pattern.fixed.shape[1])
        elif key in VECTORS and value.shape[-1:] != (1,):
            value = value[..., None]
        theta[spec.slices[key]] = pattern.nearest(np.broadcast_to(value, pattern.fixed.shape))
