"""What should make a user doubt a fit or an index, in plain sentences."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from stocktss.results.cautions import Caution
from stocktss.results.codes import NOT_CONVERGED, NOT_IDENTIFIED
from stocktss.survey import codes
from stocktss.survey.data.hauls import Hauls
from stocktss.survey.model.effects import COLLAPSED, SPATIAL, YEARLY
from stocktss.survey.model.estimate import LaplaceEstimate
from stocktss.survey.model.families import POISSON, POWER_LIMITS
from stocktss.survey.model.laplace import Laplace
from stocktss.survey.model.parameters import PRESENCE
from stocktss.text import listed

_FIELDS = {SPATIAL: "spatial", YEARLY: "spatiotemporal"}
ONE_YEAR = NOT_IDENTIFIED("One year cannot tell the two fields apart, so the spatiotemporal field is off.")


def data_flags(hauls: Hauls, steps: str) -> Iterator[Caution]:
    yield from _lopsided_groups(hauls)
    if effort := hauls.unused_effort:
        yield codes.UNUSED_EFFORT(
            f"The column {effort} is unused: {hauls.response} is taken as a density. If it is a catch, name "
            f"{effort} as the effort."
        )
    if not hauls.designs[-1].years:
        yield codes.NO_YEAR_EFFECTS(
            "With neither year effects nor yearly fields, the index is the same in every year."
            if steps == "off"
            else "Without year effects each year borrows from the others, so the errors are not independent."
        )
        if (unsurveyed := np.setdiff1d(hauls.years, hauls.year)).size:
            yield codes.UNSURVEYED_YEARS(
                f"There are no hauls in {listed(unsurveyed, 12)}: the index there is the model's guess."
            )
    if hauls.dropped:
        yield codes.HAULS_LEFT_OUT(f"{hauls.dropped:,} of the hauls lack a covariate and were left out.")
    modelled = [term.name for term in hauls.terms]
    for name in filter(None, map(hauls.rows.find, ["survey", "quarter", "gear"])):
        mix = pd.crosstab(hauls.year, hauls.rows.table[name].astype(str).to_numpy(), normalize="index")
        if name not in modelled and (mix.max() - mix.min()).max() > 0.4:
            yield codes.CHANGING_MIX(
                f"The mix of {name} changes between years, which the index takes for a change in abundance. "
                f"Make {name} a factor (--covariate {name}:factor), or fit each {name} alone."
            )


def _lopsided_groups(hauls: Hauls) -> Iterator[Caution]:
    """Years and levels with no catch, and in a delta model those with no empty haul."""
    caught, delta = pd.Series(hauls.catch > 0), len(hauls.designs) == 2
    groups = [("in", hauls.year, bool(hauls.designs[-1].years), "the index there is zero, with no interval")]
    for term in (term for term in hauls.terms if term.levels):
        levels = term.values(hauls.rows).to_numpy()
        groups.append((f"where {term.name} is", levels, term.shape == "factor", "density there is zero"))
    for where, labels, fixed, zero in groups:
        share, borrowed = caught.groupby(labels).mean(), "the estimate there leans on the rest"
        if (share == 0).any():
            empty = listed(share.index[share == 0], None)
            yield codes.NO_CATCH(f"Nothing was caught {where} {empty}: {zero if fixed else borrowed}.")
        share = caught[hauls.active].groupby(labels[hauls.active]).mean()
        if delta and (share == 1).any():
            result = "presence there is taken as certain" if fixed else borrowed
            full = listed(share.index[share == 1], None)
            yield codes.NO_EMPTY_HAUL(f"No haul was empty {where} {full}: {result}.")


def estimate_flags(hauls: Hauls, model: Laplace, estimate: LaplaceEstimate) -> Iterator[Caution]:
    if not estimate.converged:
        yield NOT_CONVERGED("The fit did not converge: try another cutoff, fewer covariates, or a field off.")
    labels = np.array([label for design in hauls.designs for label in design.labels], dtype=object)
    variances = np.delete(estimate.covariance.diagonal()[: model.n_beta], np.concatenate(model.intercepts))
    if (variances > 25).any():  # the columns are standardised
        yield NOT_IDENTIFIED(
            f"The effect of {listed(dict.fromkeys(labels[variances > 25]), None)} cannot be estimated, as when it "
            "parts the empty hauls from the rest: leave it out."
        )


def parameter_flags(params: pd.Series, spacing: float, length: float) -> Iterator[Caution]:
    """``spacing`` is the side of a triangle among the hauls, and ``length`` the survey's."""
    presence = params[params.index.str.startswith(PRESENCE)].rename(lambda name: name.removeprefix(PRESENCE))
    parts = {" of presence": presence, " of catch size": params} if len(presence) else {"": params}
    for part, own in parts.items():
        yield from _field_flags(own, part, spacing, length)
    if params.get("anisotropy_ratio", 1) > 20:
        advice = "refit without anisotropy."
        yield codes.EXTREME_FIELD(f"The range is over 20 times as long one way as the other: {advice}")
    yield from map(codes.FAMILY_LIMIT, _limits_reached(params))


def _limits_reached(params: pd.Series) -> Iterator[str]:
    if "power" not in params:
        if params["phi"] > 0.99 * POISSON:
            yield "The counts vary no more than Poisson counts do, so phi is at its limit."
    elif params["power"] < POWER_LIMITS[0] + 0.005:
        yield "The Tweedie power is at its lower limit: the catches look like counts, or were rounded."
    elif params["power"] > POWER_LIMITS[1] - 0.005:
        yield "The Tweedie power is at its upper limit: check that the empty hauls are in the table."


def _field_flags(params: pd.Series, part: str, spacing: float, length: float) -> Iterator[Caution]:
    fields = {f"The {word} field{part}": params[name] for name, word in _FIELDS.items() if name in params}
    for field, sd in fields.items():
        if sd < COLLAPSED:
            advice = "it adds nothing" if part else "refit with it off"
            yield codes.COLLAPSED_FIELD(f"{field} has collapsed (SD {sd:.2g}): {advice}.")
        if sd > 10:
            yield codes.EXTREME_FIELD(f"{field} has an absurd SD of {sd:.3g}: refit with it off.")
    if max(fields.values(), default=0) >= COLLAPSED:
        range_km = params["range"]
        if range_km < spacing:
            yield codes.COARSE_MESH(
                f"The range{part}, {range_km:.3g} km, is shorter than the mesh can resolve (triangles of "
                f"{spacing:.3g} km): use a smaller cutoff."
            )
        if range_km > 1.5 * length:
            yield codes.LONG_RANGE(
                f"The range{part}, {range_km:,.0f} km, is longer than the survey ({length:,.0f} km), so it and "
                "the fields' SDs are poorly known."
            )


def ground_flags(shares: dict[int, float], distance: float) -> Iterator[Caution]:
    """``shares`` are those of each year's index that lie more than ``distance`` from its hauls."""
    if years := [f"{year} ({share:.0%})" for year, share in shares.items() if share > 0.25]:
        ground = f"ground over {distance:.0f} km from the year's hauls"
        yield codes.UNFISHED_GROUND(f"Much of the index is from {ground} in {listed(years, None)}.")


def index_flags(index: pd.DataFrame, doubtful: list[int], lockstep: bool, patchy: bool) -> Iterator[Caution]:
    """``doubtful`` are the years with a huge bias correction. In ``lockstep``, areas cannot change apart."""
    if patchy:
        cause = "The fish are patchy (a field SD is above 1)"
        yield codes.PATCHY(f"{cause}, so these first-order intervals are too narrow.")
    if lockstep:
        yield codes.AREAS_IN_STEP(
            "Without a spatiotemporal field the areas share one trend by construction, so their indices are "
            "no evidence on stock structure."
        )
    if years := listed(doubtful, None):
        reason = "few hauls inform those cells"
        yield codes.LARGE_CORRECTION(f"The bias correction in {years} is too large to trust: {reason}.")
    if years := listed(index.index[index["log_se"] > 1.5].unique(), None):
        yield codes.VAGUE_INDEX(f"The index in {years} is barely known: its log error is above 1.5.")
