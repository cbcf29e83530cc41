"""How sure a ranking is: bootstrap AIC, calibration, power, and rankings on less data."""

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stocktss.errors import check_choice, check_count
from stocktss.plots._cells import SHADES, heat_map
from stocktss.plots._kinds import figure
from stocktss.plots._layout import label, named_rows, rows_height, single
from stocktss.plots._style import BLUE, GREY, INK, ORANGE, RED
from stocktss.plots.structure.answer import TOP, best_of, rows_and_shares
from stocktss.structure.checks.calibration import Calibration
from stocktss.structure.checks.sensitivity import hypothesis_scores, is_by_aicc, is_sensitivity_table, leaders
from stocktss.structure.power import Power
from stocktss.structure.ranking import Ranking

_MOST_CELLS = 10  # hypotheses across a table
_FAR_BEHIND = 10.0  # AICc units


def _bootstrapped(ranking: Ranking) -> bool:
    return ranking.penalties is not None


def _aicb_caption(ranking: Ranking) -> str:
    wins = " Wins: how often each has the lowest AICc on data simulated from the preferred model."
    return (
        "Each hypothesis's best model by AICc, by bootstrap AIC (AICb, ± 2 Monte Carlo errors) "
        "and by AICb's median form. An AICb that is infinite, or was not computed, is not drawn."
        f"{wins if 'wins' in ranking.hypotheses else ''}{best_of(len(ranking.hypotheses), TOP)}"
    )


@figure("aicb", of=Ranking, caption=_aicb_caption, when=_bootstrapped)
def aicb(ranking: Ranking, *, top: int = TOP) -> Figure:
    table = ranking.hypotheses.head(check_count("top", top))
    fig, ax = rows_and_shares(table, table.get("wins"), "Wins")
    fig.set_figheight(fig.get_figheight() + 0.1 * len(table))
    rows, errors = np.arange(len(table)), 2 * table["aicb_se"]
    ax.plot(table["delta_aicc"], rows - 0.25, "s", color=GREY, label="AICc")
    ax.hlines(rows, table["delta_aicb"] - errors, table["delta_aicb"] + errors, color=BLUE)
    ax.plot(table["delta_aicb"], rows, "o", color=BLUE, markersize=5.5, label="AICb")
    ax.plot(table["delta_aicb_median"], rows + 0.25, "D", color=ORANGE, label="AICb, median form")
    _make_room_for_a_tail(ax, table["delta_aicb"] + errors, table["delta_aicc"], "Units behind the best")
    return fig


def _make_room_for_a_tail(ax: Axes, far: pd.Series, usual: pd.Series, name: str) -> None:
    """Use a logarithmic axis past 10 if the far values would squeeze the usual ones out of sight."""
    far, usual = far[np.isfinite(far)], usual[np.isfinite(usual)]
    if far.max() > 10 * max(usual.max(), _FAR_BEHIND):
        name += " (logarithmic past 10)"
        ax.set_xscale("symlog", linthresh=_FAR_BEHIND)
        ax.xaxis.set_major_formatter(lambda value, _: f"{value:,.0f}" if value < 1e5 else f"{value:.0e}")
        ax.xaxis.get_major_locator().set_params(numticks=6)  # type: ignore[call-arg]
        ax.set_xlim(-2, 1.5 * far.max())
    ax.set_xlabel(name)


@figure(
    "penalties",
    of=Ranking,
    caption="The bootstrap penalties of the leading models, and of each leading hypothesis's best. Thick "
    "bars hold the middle half, thin ones 95%, and dots are the rest. A mean far above its median rests on "
    "few replicates.",
    when=_bootstrapped,
)
def penalties(ranking: Ranking) -> Figure:
    assert ranking.penalties is not None
    models = ranking.table.loc[ranking.penalties.columns]
    firsts = models.sort_values("aicb", kind="stable").drop_duplicates("hypothesis").index[:_MOST_CELLS]
    models = models.loc[sorted({*models.index[:4], *firsts})]
    draws, rows = ranking.penalties[models.index], np.arange(len(models))
    spread = ranking.penalty_summary().loc[models.index]
    low, high = spread["2.5%"], spread["97.5%"]
    fig, ax = single(rows_height(len(models)))
    ax.hlines(rows, low, high, color=BLUE, linewidth=1)
    ax.hlines(rows, spread["25%"], spread["75%"], color=BLUE, linewidth=8, alpha=0.5)
    replicate, row = np.nonzero(((draws < low) | (draws > high)).to_numpy())
    ax.plot(draws.to_numpy()[replicate, row], row, ".", color=BLUE, alpha=0.5)
    ax.plot(spread["50%"], rows, "D", color=ORANGE, label="Median")
    ax.plot(spread["mean"], rows, "o", color=INK, label="Mean")
    ax.plot(spread["aicc_penalty"], rows, "|", color=RED, ms=12, mew=1.6, label="AICc's penalty")
    named_rows(ax, [f"{name}, model {row}" for row, name in models["hypothesis"].items()], width=40)
    _make_room_for_a_tail(ax, spread["max"], spread["50%"], "Penalty, in AIC units")
    return fig


@figure(
    "calibration",
    of=Calibration,
    caption=lambda found: (
        f"The lead that the best hypothesis gains by chance when the simpler {found.simpler} "
        "is true, beside the lead in the real data. A real lead well to the right is more than chance."
    ),
)
def calibration(found: Calibration) -> Figure:
    leads = found.chance_leads[np.isfinite(found.chance_leads)]
    fig, ax = single(3.0)
    edges = np.linspace(0, max(leads.to_numpy().max(initial=1), found.lead / 2), 25).tolist()
    ax.hist(leads, edges, color=BLUE, alpha=0.6, label="By chance")
    ax.axvline(found.lead, color=RED, label=f"Real data: {found.lead:.1f} (p = {found.p_value:.2g})")
    ax.yaxis.set_major_locator(ticker.MaxNLocator(5, integer=True))
    ax.set(xlabel="Lead over the best simpler hypothesis (AICc units)", ylabel="Simulated studies")
    return fig


def _scenarios_of(power: Power) -> list[str]:
    return list(power.table.index.unique("scenario"))


def winners(power: Power, scenario: str) -> pd.DataFrame:
    """Truths by winners, with each truth's own column first and rare winners put together."""
    table = power.table.loc[[scenario]].droplevel("scenario").head(_MOST_CELLS)
    own = [name for name in table.index if name in table.columns]
    rivals = table.drop(columns=own).sum().sort_values(ascending=False, kind="stable").index
    room = _MOST_CELLS + 2 - len(own)
    shown, rest = table[[*own, *rivals[:room]]], table[rivals[room:]]
    return pd.concat([shown, rest.sum(axis=1).rename("(others)")], axis=1) if rest.size else shown


def _first_truths(power: Power) -> str:
    count = len(power.table.index.unique("truth"))
    return f" The first {_MOST_CELLS} of {count} truths are shown." if count > _MOST_CELLS else ""


@figure(
    "power",
    of=Power,
    caption=lambda power: (
        f"Which hypothesis {'is the most probable' if power.fit_method == 'probability' else 'has the lowest AICc'} "
        f"in {power.n} studies simulated from each truth, with the real surveys' gaps. "
        f"Bold cells are right answers.{_first_truths(power)}"
    ),
)
def power_table(power: Power, *, scenario: str | None = None) -> Figure:
    known = _scenarios_of(power)
    scenario = known[0] if scenario is None else check_choice("scenario", scenario, known)
    table = winners(power, scenario)
    right = table.index.to_numpy()[:, None] == table.columns.to_numpy()
    fig, ax = heat_map(table, "Share of studies", ".0%", bold=right)
    ax.set(xlabel="Winner", ylabel="Truth", title=label(scenario, lines=1) if len(known) > 1 else "")
    return fig


@figure(
    "scenarios",
    of=Power,
    caption=lambda power: (
        f"How often the truth wins by {'probability' if power.fit_method == 'probability' else 'AICc'} under each "
        f"scenario. With {power.n} studies, a share has a Monte Carlo error of up to {50 / power.n**0.5:.0f} points."
        f"{_first_truths(power)}"
    ),
    when=lambda power: len(_scenarios_of(power)) > 1,
)
def scenarios(power: Power) -> Figure:
    table = power.power["power"].unstack("truth")
    table = table.loc[_scenarios_of(power), power.table.index.unique("truth")[:_MOST_CELLS]]
    fig, ax = heat_map(table, "Power", ".0%")
    ax.set_xlabel("Truth")
    return fig


def _sensitivity_caption(table: pd.DataFrame) -> str:
    cases = "without each survey" if table.index.name == "without" else "with the data ending earlier"
    count = hypothesis_scores(table).shape[1]
    shown = (
        "AICc units behind the leader, which is" if is_by_aicc(table) else "probability, with the leader's"
    )
    return (
        f"The answer {cases}: each hypothesis's {shown} in bold. One dark column means a steady answer."
        f"{best_of(count, _MOST_CELLS)}"
    )


@figure("sensitivity", of=pd.DataFrame, caption=_sensitivity_caption, when=is_sensitivity_table)
def sensitivity(table: pd.DataFrame) -> Figure:
    scores = hypothesis_scores(table).iloc[:, :_MOST_CELLS]
    leads = leaders(table)[scores.columns]
    if is_by_aicc(table):
        shades = SHADES.reversed()
        fig, ax = heat_map(
            scores, "ΔAICc", ".1f", limits=(0, _FAR_BEHIND), cmap=shades, extend="max", bold=leads
        )
    else:
        fig, ax = heat_map(scores, "Probability", ".0%", bold=leads)
    ax.set(xlabel="Hypothesis", ylabel="Without" if table.index.name == "without" else "Last year")
    return fig
