"""Figures on the user's own axes."""

import pickle

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

import stocktss as st
from stocktss.errors import held_warnings
from stocktss.plots._cells import heat_map
from stocktss.plots._kinds import figure, kinds_of
from tests.plots.checks import HOSTILE, check_figure, no_global_change
from tests.plots.toy import Toy, toy
from tests.programs import python
from tests.release.examples import EXAMPLES, get


class Square(Toy):
    pass


@figure("square", of=Square, caption="Correlations.")
def square(result):
    return heat_map(result.series.corr(), "Correlation", ".2f")[0]


def users_figure(layout="constrained", nested=False):
    """A figure, its empty panel, and one that the user has drawn on."""
    fig = FigureCanvasAgg(Figure((14, 6), layout=layout)).figure
    fig.suptitle("Mine")
    fig.subplotpars.update(bottom=0.2)  # without a layout, the margins are the user's to make
    ax, other = (part.subplots() for part in fig.subfigures(1, 2)) if nested else fig.subplots(1, 2)
    other.plot([1, 2], label="my line")
    other.set(title="My panel", yscale="symlog", yticks=[1, 2], yticklabels=["one", "two"])
    return fig, ax, other


def state(fig, other):
    words = [(text.get_text(), text.get_parse_math()) for text in [*fig.texts, *other.findobj(Text)]]
    place = other.get_position().bounds
    return list(fig.get_size_inches()), fig.legends[:], words, place, len(other.get_children())


@pytest.mark.parametrize(("layout", "nested"), [("constrained", False), ("constrained", True), (None, False)])
@pytest.mark.parametrize("kind", ["overlay", "last", "square"])
def test_it_draws_on_that_panel_alone_with_names_as_typed(kind, layout, nested):
    fig, ax, other = users_figure(layout, nested)
    before = state(fig, other)
    with no_global_change():
        assert st.plot(Square(toy(HOSTILE[1:5]).series), kind, ax=ax) is fig
    assert ax.has_data() and state(fig, other) == before
    assert len(fig.axes) == (3 if kind == "square" else 2)
    check_figure(fig, texts=HOSTILE[1:5])
    if kind == "overlay":
        box = ax.get_legend().get_window_extent()
        assert box.y1 < ax.xaxis.label.get_window_extent().y0 and box.x1 < other.bbox.x0


def test_the_data_decide_whether_it_fits():
    fig, ax, _ = users_figure()
    before = len(ax.get_children())
    with pytest.raises(st.InputError, match=r"'panels' figure has several.*one panel: 'overlay', 'last'\.$"):
        st.plot(toy(), ax=ax)
    assert len(ax.get_children()) == before and len(fig.axes) == 2
    st.plot(toy([HOSTILE[3]]), ax=ax)
    assert (ax.get_title(), ax.get_ylabel()) == (HOSTILE[3], "Index (kg per hour)")
    check_figure(fig)
    assert len(st.plot(toy()).axes) == 2  # a later figure is its own again


def test_one_stock_has_one_legend_and_leaves_the_users_grid():
    fit = st.MARSS(np.log(get("indices")[["Biscay", "Porcupine"]]), Z=["west", "west"]).fit()
    ax, _ = Figure().subplots(2, height_ratios=[3, 1])
    fit.plot("states", ax=ax)
    assert ax.get_gridspec().get_height_ratios() == [3, 1] and ax.get_title() == "west"
    assert legend_words([ax.get_legend()]) >= {"Biscay", "Porcupine", "Estimate"}


def test_the_users_title_and_legend_stay_and_later_text_may_be_mathematics():
    _, ax, _ = users_figure()
    ax.set_title(r"$\alpha$", size=20)
    ax.legend([ax.axhline(100)], ["target"])
    st.plot(toy(["a"]), ax=ax)
    assert (ax.get_title(), ax.title.get_size(), ax.title.get_parse_math()) == (r"$\alpha$", 20, True)
    assert {text.get_text() for text in ax.get_legend().texts} == {"Estimate", "target"}
    assert ax.set_title(r"$\beta$").get_parse_math() and ax.set_ylabel(r"$\beta$").get_parse_math()


def test_the_users_mathematical_ticks_still_work():
    with mpl.rc_context({"axes.formatter.use_mathtext": True}):
        _, ax, _ = users_figure()
        st.plot(toy(), "last", ax=ax)
    assert all(text.get_parse_math() for text in ax.get_xticklabels())
    assert pickle.loads(pickle.dumps(ax)).has_data()


@pytest.mark.parametrize("wrong", [Figure(), Figure().subplots(2), 0.8], ids=lambda x: type(x).__name__)
def test_ax_must_be_one_panel(wrong):
    with pytest.raises(st.InputError, match=f"one matplotlib Axes.*got {type(wrong).__name__}"):
        st.plot(toy(), "last", wrong)


def test_pyplot_keeps_its_figure_and_current_panel():
    code = (
        "import stocktss as st, matplotlib.pyplot as plt; from tests.plots.test_ax import Square, toy;"
        "fig, (a, b) = plt.subplots(1, 2); drawn = st.plot(Square(toy().series), 'square', ax=a);"
        "print(drawn is fig, plt.gca() is b, plt.get_fignums())"
    )
    assert python("-c", code, MPLBACKEND="agg")[:2] == (0, "True True [1]\n")


def marks(ax):
    lines = [np.asarray(line.get_xydata()).tobytes() for line in ax.lines]
    return lines, len(ax.collections), len(ax.patches), len(ax.images), ax.get_xlabel()


def legend_words(legends):
    return {text.get_text() for legend in legends if legend for text in legend.texts}


@pytest.mark.slow
@pytest.mark.parametrize("name", EXAMPLES)
def test_every_figure_goes_on_ax_or_says_that_it_cannot(name):
    result = get(name)
    surveys = result.groupings.index if hasattr(result, "groupings") else pd.Index([])
    places = pd.DataFrame({"lon": -8.0, "lat": range(61, 61 - 2 * len(surveys), -2)}, surveys)
    needed = {"steps": 2, "places": places}
    for kind, found in kinds_of(result).items():
        options = {option: needed[option] for option in found.needs}
        fig, ax, other = users_figure()
        before = state(fig, other)
        with held_warnings(), no_global_change():
            own = st.plot(result, kind, **options)
            panels = [each for each in own.axes if each.get_label() != "<colorbar>"]
            if len(panels) > 1:
                with pytest.raises(st.InputError, match="several panels"):
                    st.plot(result, kind, ax=ax, **options)
                assert not ax.has_data(), kind
            else:
                assert st.plot(result, kind, ax=ax, **options) is fig
                assert marks(ax) == marks(panels[0]) and len(fig.axes) == len(own.axes) + 1, kind
                assert legend_words([ax.get_legend()]) == legend_words([*own.legends, panels[0].get_legend()])
        assert state(fig, other) == before, kind
        check_figure(fig, name=kind, overlap_within_panels=True)
