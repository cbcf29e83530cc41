"""Fitting a spatiotemporal model to a survey's hauls (Anderson et al., sdmTMB).

    η = year effect + covariates + ω(s) + ε(s, year)

The family says how a catch depends on η and on effort; a delta family has two η. ω and ε are Matérn fields with
one range. They, and any smooths and vessel effects, are integrated out by Laplace's method.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from stocktss.errors import InputError, check_choice, warn
from stocktss.survey.data.hauls import check_hauls
from stocktss.survey.flags import ONE_YEAR, data_flags, estimate_flags, parameter_flags
from stocktss.survey.geometry.mesh import Mesh, make_mesh
from stocktss.survey.geometry.triangulate import diameter
from stocktss.survey.model.build import Fields, make_model
from stocktss.survey.model.estimate import maximise
from stocktss.survey.model.families import FAMILIES
from stocktss.survey.model.parameters import intervals, linked_parameters
from stocktss.survey.model.surface import Surface
from stocktss.survey.model.threads import small_matrices
from stocktss.survey.result import SurveyFit

STEPS = ("iid", "rw", "ar1", "off")


def fit_survey(
    hauls: pd.DataFrame,
    response: str | None = None,
    mesh: Mesh | None = None,
    *,
    effort: str | None = None,
    covariates: Sequence[str] | Mapping[str, str] | None = None,
    spatial: str | bool = "on",
    spatiotemporal: str | bool = "iid",
    family: str = "tweedie",
    year_effects: bool = True,
    anisotropy: bool = False,
) -> SurveyFit:
    """Fit a model with year effects and random fields to the hauls of one survey.

    Args:
        hauls: A row for each haul, empty ones included, with ``year`` and a position: ``lon`` and ``lat``, or
            ``X`` and ``Y`` in km.
        response: The column of catches or densities. The default is ``density``, or ``catch_weight`` if there
            is an ``effort`` or no density.
        mesh: The mesh for the fields. The default is ``make_mesh(hauls)``.
        effort: The column of effort, such as area swept, if the response is a catch. Its log is the offset,
            and predictions are per unit of it. For ``catch_weight`` the default is ``area_swept``, if it is there.
        covariates: Names of columns: numbers enter linearly; text, and labels such as quarter, month, gear,
            ship and stratum, as a factor. Or a shape for each name: ``"linear"``, ``"quadratic"``, ``"log"``,
            ``"log-quadratic"``, ``"smooth"`` (a penalised spline), ``"factor"`` or ``"random"`` (a random effect
            of each level, as for vessels). Hauls that lack a covariate are left out, with a warning.
        spatial: ``"on"`` or ``"off"``: the field that is the same in every year.
        spatiotemporal: The yearly fields: ``"iid"``, new each year; ``"rw"``, a random walk; ``"ar1"``; or ``"off"``.
        family: ``"tweedie"``, ``"delta_gamma"``, ``"delta_lognormal"``, ``"poisson_link_gamma"``,
            ``"poisson_link_lognormal"``, or for counts ``"negative_binomial"``.
        year_effects: If false there is one intercept, the yearly fields carry all change, and every year in the
            span has an index, with or without hauls.
        anisotropy: Whether the range may depend on direction.

    Returns:
        The fit. Its ``index()`` sums the density over a grid in each year.

    Examples:
        >>> import stocktss as st
        >>> hauls = st.read_hauls(st.example_path("index/hauls.csv")).query("survey == 'Cape' and year < 2005")
        >>> fit = st.fit_survey(hauls, mesh=st.make_mesh(hauls, cutoff=25), spatiotemporal="off")
        >>> list(fit.index())
        ['estimate', 'lower', 'upper', 'log_se']
    """
    distribution = FAMILIES[check_choice("family", family, FAMILIES)]
    for name, value in {"year_effects": year_effects, "anisotropy": anisotropy}.items():
        if not isinstance(value, bool | np.bool_):
            raise InputError(f"{name} must be True or False; got {value!r}.")
    lasting = _switch("spatial", spatial, ("on", "off")) == "on"
    fields = Fields(lasting, _switch("spatiotemporal", spatiotemporal, STEPS), anisotropy)
    if anisotropy and not lasting and fields.steps == "off":
        raise InputError("anisotropy needs a field; turn spatial or spatiotemporal on.")
    delta, counts = distribution.parts == 2, distribution.counts
    data = check_hauls(
        hauls, response, effort, covariates, year_effects=year_effects, delta=delta, counts=counts
    )
    if mesh is None:
        mesh = make_mesh(data.rows.table)
    elif not isinstance(mesh, Mesh):
        raise InputError(f"mesh must come from st.make_mesh or st.Mesh; got {type(mesh).__name__}.")
    flags = list(data_flags(data, fields.steps))
    if fields.steps != "off" and data.fitted_years.size == 1:
        fields = fields._replace(steps="off" if lasting else "iid")
        if lasting:
            flags.append(ONE_YEAR)
    xy, points = mesh._locate(data.rows)
    spacing, length = mesh._spacing(points), diameter(xy)
    ranges = (max(2 * spacing, length / 8), spacing / 10, 20 * max(length, spacing))
    with small_matrices():
        model = make_model(data, mesh, points, distribution, fields, ranges)
        try:
            estimate = maximise(model)
        except np.linalg.LinAlgError:
            raise InputError(
                "The likelihood of these hauls cannot be computed. Look for absurd catches or efforts, and for "
                "very thin triangles in the mesh; or turn a field off."
            ) from None
    parameters = linked_parameters(data, model, estimate)
    params = intervals(parameters, 1.0)["estimate"].rename(None)
    flags = [*estimate_flags(data, model, estimate), *flags, *parameter_flags(params, spacing, length)]
    if flags:
        warn(" ".join(flags))
    return SurveyFit(
        loglik=float(-estimate.state.value - np.count_nonzero(data.catch) * np.log(data.units[0])),
        params=params,
        converged=estimate.converged,
        flags=tuple(flags),
        mesh=mesh,
        family=family,
        spatiotemporal=fields.steps,
        _data=data,
        _parameters=parameters,
        _surface=Surface(model, estimate, data, fields.years(data)),
    )


def _switch(argument: str, value: object, choices: Sequence[str]) -> str:
    """True is the first choice, and False the last."""
    return choices[0 if value else -1] if isinstance(value, bool) else check_choice(argument, value, choices)
