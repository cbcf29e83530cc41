"""A Stock Synthesis report (3.24 or 3.30) as one population by year and age.

For each sex s, F solves the catch equation for the report's numbers N, M and dead catch C, all fleets
together. With Z = F + M, t the time of spawning and e the spawning output of one fish, the pool has

    N = Σ N_s        exp(−M) = Σ N_s exp(−M_s) / N        exp(−Z) = Σ N_s exp(−Z_s) / N
    maturity · stock_wt = Σ N_s e_s exp(−t Z_s) / (N exp(−t Z))

so that SSB is the report's, and ``maturity`` is about a half in mature fish where only females count.
Stock Synthesis counts the SSB before it adds the year's recruits, so fish of age 0 never spawn, whatever
fecundity it prints for them. Survival and SSB are checked against the report's own.
"""

import re

import numpy as np
import pandas as pd

from stocktss.arrays import Array
from stocktss.errors import InputError
from stocktss.io.assessments.synthesis_tables import Axes, Report, largest_miss
from stocktss.io.tables import limits
from stocktss.io.tables.messages import quoted
from stocktss.population.codes import APPROXIMATED, SSB_DEFINITION
from stocktss.results.cautions import Caution

_TOLERANCE = 0.002  # the report prints six digits
_F_AGES = r"[#_ ]{0,3}(?:NOTE: *)?(?:ann)?F_\w*:.{0,200}?ages[^\d\n]{1,40}([0-9]{1,3})_([0-9]{1,3})"
_DIVISIONS = {
    "seas": "seasons",
    "area": "areas",
    "bio_pattern": "growth patterns",
    "platoon": "platoons",
    "settlement": "settlement events",
    "birthseas": "birth seasons",
}


def read_report(text: str, source: str) -> tuple[pd.DataFrame, list[Caution], tuple[int, int] | None]:
    """The long table for the years of the assessment, flags, and the ages of Fbar if they are stated."""
    report = Report(source, text)
    _check_kind(report)
    series = report.require("TIME_SERIES", "spawnbio", "yr", "era")
    counts = report.require("NUMBERS_AT_AGE", "beg/mid", "era", "morph", "sex", "yr", "0", "1")
    series = series[series["era"] == "TIME"]
    counts = counts[counts["beg/mid"] == "B"]
    initial = report.numbers(counts[counts["era"] == "INIT"][:1], ["0"]).sum()
    counts = counts[counts["era"] == "TIME"]
    axes = _axes(report, counts)
    if not np.array_equal(report.numbers(series, ["yr"])[:, 0], axes.years):
        raise InputError(f"{source}: TIME_SERIES and NUMBERS_AT_AGE have different years.")
    selex = report.require("AGE_SELEX", "factor", "fleet", "morph", "yr")
    with np.errstate(all="ignore"):
        n, m = axes(counts, "numbers at age"), _natural_mortality(axes)
        caught_by_sex, catch, flags = _catch(axes, selex, series)
        z = m + _fishing_mortality(caught_by_sex, n, m)
        _check_survival(axes, n, z)
        pooled_m, pooled_z = _pooled(n, m), _pooled(n, z)
        spawning, cautions = _spawning(axes, selex, series, n, z, initial)
        if np.abs(z - pooled_z).max() > 1e-4:
            flags.append("The sexes differ in mortality and are pooled, so reference points are approximate.")
        columns = {"stock_n": n.sum(axis=0), "harvest": (pooled_z - pooled_m).clip(0), "m": pooled_m}
    cells = pd.MultiIndex.from_product([axes.years.astype(int), range(len(axes.ages))], names=["year", "age"])
    table = pd.DataFrame({name: array.ravel() for name, array in (columns | catch | spawning).items()}, cells)
    first = int(np.argmax(n.any(axis=(0, 1))))  # recruits may settle at an age above 0
    ages = report.setting(_F_AGES)
    fbar = (int(ages[0]), int(ages[1])) if ages else None
    return table.reset_index().query(f"age >= {first}"), [*map(APPROXIMATED, flags), *cautions], fbar


def _shares(n: Array) -> Array:
    return np.where(n.sum(axis=0) > 0, n / n.sum(axis=0), 1 / len(n))


def _pooled(n: Array, rate: Array) -> Array:
    return -np.log((_shares(n) * np.exp(-rate)).sum(axis=0))


def _check_kind(report: Report) -> None:
    version = re.search(r"V(\d\.\d\d)", report.text[:200])
    if version and version[1] not in ("3.24", "3.30"):
        limit = "only 3.24 and 3.30 are read"
        raise InputError(f"{report.source} is from Stock Synthesis {version[1]}; {limit}.")
    if not report.setting("(DEFINITIONS|TIME_SERIES)"):
        raise InputError(f"{report.source} is from Stock Synthesis, but is not a full Report.sso.")
    if "Pope's_approx" in report.text:
        raise report.refusal("Pope's approximation in place of continuous F")
    if report.setting(r"Fecund +NA +\d+ \d+ (2) "):  # males' fecundity is printed only then
        raise report.refusal("hermaphroditism")


def _axes(report: Report, counts: pd.DataFrame) -> Axes:
    sizes = {what: counts[column].nunique() for column, what in _DIVISIONS.items() if column in counts}
    if divided := [f"{size} {what}" for what, size in sizes.items() if size > 1]:
        raise report.refusal(" and ".join(divided))
    years = np.unique(report.numbers(counts, ["yr"]))
    ages = [name for name in counts.columns if name.isdecimal()]
    morphs = list(counts["morph"].unique())
    regular = 0 < years.size <= limits.MAX_SPAN and (np.diff(years) == 1).all() and years[-1] < 1e4
    every_age = len(ages) <= limits.MAX_AGE and ages == [str(age) for age in range(len(ages))]
    if not (regular and every_age and len(morphs) <= 2):
        raise InputError(f"{report.source}: NUMBERS_AT_AGE is not a full table of sexes, years and ages.")
    return Axes(report, morphs, years, ages)


def _natural_mortality(axes: Axes) -> Array:
    """Version 3.24 prints M for the last year only, but also each year's Z with no fishing."""
    report = axes.report
    table = report.require("Natural_Mortality", "bio_pattern", "sex")
    if "yr" in table:
        return axes(table, "natural mortality", carried=True)
    latest = axes(table.assign(yr="0"), "natural mortality", carried=True, by="sex")
    unfished = report.section("Z_AT_AGE_Annual_1", "bio_pattern")
    if unfished is None or not {"yr", "sex", *axes.ages} <= set(unfished.columns):
        return latest  # the check on survival refuses this if M varies
    # The two oldest ages mix in the plus group, so they follow the change at the age before.
    reliable = Axes(report, axes.morphs, axes.years, axes.ages[:-2] or axes.ages[:1])
    yearly = reliable(unfished, "natural mortality", by="sex")
    known = yearly.shape[2]
    return np.concatenate([yearly, latest[..., known:] * (yearly / yearly[:, -1:])[..., -1:]], axis=2)


def _catch(
    axes: Axes, selex: pd.DataFrame, series: pd.DataFrame
) -> tuple[Array, dict[str, Array], list[str]]:
    """The dead catch by sex; its total and mean weight, and the landings if some is discarded; and flags."""
    report = axes.report
    table = report.require("CATCH_AT_AGE", "fleet", "morph", "yr", "era")
    table = table[(table["era"] == "TIME") & (table["type"] == "dead" if "type" in table else True)]
    if not 0 < table["fleet"].nunique() <= 500:
        raise InputError(f"{report.source}: CATCH_AT_AGE has no fleets for the years of the assessment.")
    parts, discarding = [], False
    for fleet, rows in table.groupby("fleet"):
        own = selex[selex["fleet"] == fleet]
        dead = axes(rows, "catch at age")
        weight = axes(own[own["factor"] == "bodywt"], "catch weights", carried=True)
        killed, kept = report.numbers(series, [f"dead(b):_{fleet}", f"retain(b):_{fleet}"]).T
        landed, landed_weight = dead, weight
        if (kept < killed * (1 - 1e-4)).any():
            share, weight, landed_weight = _retention(axes, own, weight)
            landed, discarding = dead * share, True
        parts.append((dead, weight, landed, landed_weight, np.broadcast_to(killed[:, None], dead.shape)))
    dead, weight, landed, landed_weight, killed = (np.array(part) for part in zip(*parts, strict=True))
    catch = {"catch_n": dead.sum(axis=(0, 1)), "catch_wt": _mean(weight, dead)}
    flags = []
    if discarding:
        catch |= {"landings_n": landed.sum(axis=(0, 1)), "landings_wt": _mean(landed_weight, landed)}
        flags.append("Each fleet's landed share at age is that of the report's forecast, in all years.")
    miss = largest_miss((dead * weight).sum(axis=(0, 1, 3)), killed[:, 0, :, 0].sum(axis=0))
    if miss > 0.01:
        flags.append(f"Catch in weight differs from the report's by up to {miss:.0%}.")
    return dead.sum(axis=0), catch, flags


def _retention(axes: Axes, selex: pd.DataFrame, weight: Array) -> tuple[Array, Array, Array]:
    """A fleet's landed share of the dead, and the weights of the dead and of the landed."""
    undated = selex.assign(yr="0")
    dead, dead_mass, kept, kept_mass = (
        axes(undated[undated["factor"] == factor], f"{quoted(factor)}, needed for discards,", carried=True)
        for factor in ("dead_nums", "dead*wt", "sel*ret_nums", "sel*ret*wt")
    )
    share = np.where(dead > 0, kept / dead, 1).clip(0, 1)
    return share, np.where(dead > 0, dead_mass / dead, weight), np.where(kept > 0, kept_mass / kept, weight)


def _mean(weights: Array, numbers: Array) -> Array:
    """The mean over fleets and sexes, weighted by numbers where there are any."""
    total = numbers.sum(axis=(0, 1))
    return np.where(total > 0, (weights * numbers).sum(axis=(0, 1)) / total, weights.mean(axis=(0, 1)))


def _fishing_mortality(catch: Array, n: Array, m: Array) -> Array:
    """Solve C = N (F/Z)(1 − exp(−Z)). Newton's method from zero never overshoots, since C is concave in F."""
    share, f = np.where(n > 0, catch / n, 0).clip(0, 0.995), np.zeros_like(n)
    for _ in range(50):
        z = np.maximum(f + m, 1e-12)
        dying = -np.expm1(-z) / z
        f = f + (share - f * dying) / (dying + f * (np.exp(-z) - dying) / z)
    return f


def _check_survival(axes: Axes, n: Array, z: Array) -> None:
    survivors = (n * np.exp(-z))[:, :-1]
    expected = survivors[..., :-1].copy()
    expected[..., -1] += survivors[..., -1]
    found = n[:, 1:, 1:]
    wrong = ~(np.abs(expected - found) <= _TOLERANCE * found + 1e-9 * n.max()) & n[..., :-1].any(axis=(0, 1))
    if wrong.any():
        _, year, age = np.argwhere(wrong)[0]
        raise axes.report.refusal(
            f"gains or losses other than M and catch (as from predators or a change of sex) at age {age} "
            f"in {axes.years[year]:g}"
        )


def _spawning(
    axes: Axes, selex: pd.DataFrame, series: pd.DataFrame, n: Array, z: Array, initial: float
) -> tuple[dict[str, Array], list[Caution]]:
    """Maturity, stock weight and the time of spawning that give the report's SSB.

    In the first year alone, the report counts the ``initial`` recruits of the equilibrium before it.
    """
    report, shares, flags = axes.report, _shares(n), []
    month = report.setting(r"Spawn_month:[ ]*([0-9]{1,2}(?:\.[0-9]+)?)")
    time = (float(month[0]) - 1) / 12 if month else 0.0
    females = Axes(report, axes.morphs[:1], axes.years, axes.ages)
    output = females(selex[selex["factor"] == "Fecund"], "fecundity at age", carried=True)[0]
    spawners, theirs = n[0] * np.exp(-time * z[0]), report.numbers(series, ["spawnbio"])[:, 0]
    youngest, output[:, 0] = output[:, 0].copy(), 0
    if len(n) == 1 and 0.1 < (female_share := theirs[-1] / (spawners[-1] @ output[-1])) < 1 - _TOLERANCE:
        output = output * female_share
        flags.append(f"The model has one sex, of which {female_share:.0%} counts as SSB.")
    if (spawners[:, 0] * youngest > _TOLERANCE * theirs).any():
        flags.append("The report gives age 0 a fecundity, but leaves it out of SSB, so it is immature here.")
    if spawners[0, 0] > 0:
        output[0, 0] = np.clip(theirs[0] - spawners[0] @ output[0], 0, initial * youngest[0]) / spawners[0, 0]
    ssb = (spawners * output).sum(axis=1)
    if not (miss := largest_miss(ssb, theirs)) <= _TOLERANCE:
        ours = "its females' numbers times fecundity"
        raise report.refusal(f"an SSB that differs by up to {miss:.1%} from {ours}")
    by_sex = axes(report.require("MEAN_BODY_WT(begin)", "morph", "yr"), "weights", carried=True)
    weight = (shares * by_sex).sum(axis=0)
    per_fish = shares[0] * output * np.exp(-time * (z[0] - _pooled(n, z)))
    if report.setting(r"Fecundity:[ ]*([2-5])") or (per_fish > weight * 1.5).any():
        flags.append("SSB is the model's spawning output, which may be eggs and not weight.")
    weight = np.maximum(weight, per_fish)
    timing = dict.fromkeys(["f_before_spawning", "m_before_spawning"], np.full_like(weight, time))
    maturity = np.where(weight > 0, per_fish / weight, 0)
    return {"maturity": maturity, "stock_wt": weight, **timing}, list(map(SSB_DEFINITION, flags))
