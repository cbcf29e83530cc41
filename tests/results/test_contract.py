"""Every result answers, cautions, tabulates, draws and saves alike."""

import contextlib
import dataclasses
import html
import inspect
import pickle
import pydoc
import re
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import stocktss as st
from docs.scripts.cautions import declared
from stocktss.errors import held_warnings
from stocktss.results import Findings, Result
from stocktss.results.frames import ResultFrame
from tests.release import examples
from tests.release.examples import EXAMPLES, get

AREAS = {
    "marss": ["marss", "marss bootstrap", "marss cross-validation", "trends"],
    "structure": [x for x in examples.STRUCTURE if x not in ("ranking parameters", "ages")],
    "recruitment": [
        *("fit", "fit bootstrap", "fit profile", "fit by years", "curve ranking", "walk", "walk test"),
        *("ensemble", "ensemble by mcmc", "ensemble of a table", "exploration", "regimes"),
        *("curve cross-validation", "shared productivity"),
    ],
    "advice": [
        *("stock", "points", "points by year", "equilibria", "uncertain points", "eqsim"),
        *("blim candidates", "ices", "ices comparison", "harvest", "harvest by the ices rule"),
    ],
    "hauls": ["mesh", "survey", "survey index", "survey ranking"],
}
NAMES = [name for names in AREAS.values() for name in names]
each = pytest.mark.parametrize("name", [pytest.param(x, id=f"{a}-{x}") for a in AREAS for x in AREAS[a]])
CODES = {code.name for codes in declared().values() for code in codes} - {"uncoded"}
WORK = re.compile(
    r"stocktss.(parallel|optimise|.*solver|.*estimator|.*sampling)\.py|scipy.optimize|numpy.random"
)


@contextlib.contextmanager
def calls():
    """The files of the Python functions that are called."""
    files, before = set(), sys.getprofile()
    sys.setprofile(lambda frame, event, _: files.add(frame.f_code.co_filename))
    try:
        yield files
    finally:
        sys.setprofile(before)


def test_every_class_of_result_is_among_the_examples():
    public = [x for x in map(st.__getattr__, st.__all__) if inspect.isclass(x) and issubclass(x, Findings)]
    shown = [get(name) for name in NAMES]
    assert [x for x in public if not any(isinstance(y, x) for y in shown)] == [st.SavedResult]


@each
def test_an_answer_coded_cautions_and_tables(name):
    result = get(name)
    assert isinstance(result, Result | ResultFrame)
    assert isinstance(result.answer, str) and result.answer.endswith((".", "?", ")"))
    assert isinstance(result.cautions, tuple)
    assert [x for x in result.cautions if not (isinstance(x, st.Caution) and x.code in CODES)] == []
    if isinstance(result, Result):
        assert set(getattr(result, "flags", ())) <= set(result.cautions)
    tables = result.tables()
    assert tables and all(type(x) is pd.DataFrame and re.fullmatch(r"\w+", k) for k, x in tables.items())
    again = pickle.loads(pickle.dumps(result))
    assert (again.answer, [x.code for x in again.cautions]) == (
        result.answer,
        [x.code for x in result.cautions],
    )


@each
def test_showing_it_starts_no_fit_and_no_simulation(name):
    with held_warnings():
        result = EXAMPLES[name]()  # a new one, which has nothing cached
    with calls() as files:
        text, page = repr(result), result._repr_html_()
    assert list(filter(WORK.search, files)) == []
    assert text and "<table" in page and "<pre" not in page
    assert all(html.escape(x) in page for x in (result.answer, *result.cautions))


def test_work_is_noticed():
    with calls() as files:
        get("fit").bootstrap(10, n_jobs=1)
    assert any(map(WORK.search, files))


def spoil(value):
    if isinstance(value, dict):
        for item in value.values():
            spoil(item)
    elif type(value) in (pd.DataFrame, pd.Series) and len(value):
        value.iloc[:] = value.iloc[::-1].to_numpy()
        value.index = value.index[::-1]
        if value.ndim == 2:
            value[list(value.select_dtypes("number"))] = np.nan


@each
def test_editing_its_tables_changes_nothing(name):
    result = get(name)
    before = str(result), result.answer, result._repr_html_(), result.tables()
    for member in public_members(type(result)):
        spoil(getattr(result, member))
    spoil(result.tables())
    assert (str(result), result.answer, result._repr_html_()) == before[:3]
    assert all(table.equals(before[3][key]) for key, table in result.tables().items())


def public_members(of):
    ours = [x for x in of.__mro__ if x.__module__.startswith("stocktss")]
    fields = [field.name for field in dataclasses.fields(of)] if dataclasses.is_dataclass(of) else []
    names = {*fields, *(name for x in ours for name in (*vars(x), *inspect.get_annotations(x)))}
    return sorted(name for name in names if not name.startswith("_"))


@each
def test_help_describes_every_member(name):
    result = get(name)
    shown = next(
        x for x in type(result).__mro__ if x.__name__ in st.__all__ or x.__module__.startswith("stocktss")
    )
    text = pydoc.plain(pydoc.render_doc(shown))
    own = [] if isinstance(result, pd.DataFrame) else [x for x in vars(result) if not x.startswith("_")]

    def described(member):
        value = inspect.getattr_static(shown, member, None)
        has_doc = hasattr(value, "__get__") and inspect.getdoc(getattr(shown, member))
        return has_doc or re.search(
            rf"^[ |]+(\w+, )*{member}(, \w+)*: \S", text.partition("Attributes:")[2], re.M
        )

    assert [x for x in {*public_members(shown), *own} if not described(x)] == []


@each
def test_it_draws_itself(name):
    result = get(name)
    if isinstance(result, Result):
        assert isinstance(result.plot(), Figure)
    else:
        from stocktss.plots._kinds import kinds_of

        assert isinstance(result.plot(next(iter(kinds_of(result)))), Figure)
        ax = Figure().subplots()
        assert result.plot(y=result.select_dtypes("number").columns[0], ax=ax) is ax  # as pandas does


@pytest.mark.slow
@each
def test_what_is_saved_loads_the_same(name, tmp_path):
    result = get(name)
    saved = st.load(result.save(tmp_path / "out"))
    cautions = result.cautions + (result.probabilities().cautions if isinstance(result, st.Ranking) else ())
    if isinstance(fit := result.best if isinstance(result, st.SurveyRanking) else result, st.SurveyFit):
        cautions += fit.index().cautions + fit.stratified_index().cautions
    assert [(x, x.code) for x in saved.cautions] == [(x, x.code) for x in dict.fromkeys(cautions)]
    tables, loaded = result.tables(), saved.tables()
    assert list(loaded) == list(tables)
    for key, table in tables.items():
        assert (list(loaded[key]), len(loaded[key])) == (list(map(str, table)), len(table)), key
        numbers = np.flatnonzero([pd.api.types.is_numeric_dtype(x) for x in table.dtypes])
        was, now = (x.iloc[:, numbers].to_numpy(float, na_value=np.nan) for x in (table, loaded[key]))
        np.testing.assert_array_equal(now, was, key)
    assert (tmp_path / "out/report.html").is_file() and list((tmp_path / "out").glob("*.png"))
