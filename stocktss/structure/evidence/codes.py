"""Probabilities of stock structure."""

from stocktss.results import codes as of_any
from stocktss.results.cautions import Caution, Code
from stocktss.structure import codes as of_data

HANGS_ON_PRIORS = Code("hangs_on_priors", "Wider or narrower priors overturn the answer.")
AT_MAX_STOCKS = Code(
    "at_max_stocks", "The most stocks that a search allows is also the most probable number."
)
IMPRECISE = Code(
    "imprecise_probabilities", "The integration did not reach its tolerance, so nothing is claimed."
)
UNLISTED = Code("unlisted_grouping", "A grouping that is not among the hypotheses is far more probable.")
OUTSIDE_DISAGREES = Code("outside_disagrees", "The surveys and your other evidence point different ways.")
UNCONNECTED = Code("unconnected_stock", "A stock of the leading hypothesis is not connected by neighbours.")
UNSEARCHED = Code("unsearched_groupings", "The study is too large to look for a better, unlisted grouping.")
LITTLE_OVERLAP = Code("little_overlap", "A survey hardly overlaps any other, so the data cannot place it.")
FAR_FROM_PRIOR = Code("far_from_prior", "A survey's errors are far from what the priors expect.")
OUTLIER = Code("survey_outlier", "One value of a survey lies far from its stock, as a slipped unit would.")
STEP = Code("survey_step", "A survey steps up or down against its stock, as at a change of gear.")
TRACKS_NONE = Code("tracks_no_year_classes", "A survey at age shows next to nothing of year classes.")
SHIFTED_AGES = Code(
    "shifted_ages", "Two surveys' year classes match a year apart, as if their ages were misnumbered."
)
SEVERAL_STOCKS = Code("several_stocks", "Surveys that were taken as one stock's seem to see several.")
STRAYS = Code("survey_strays", "A survey does not follow the rest of its stock.")

_OF_THE_DATA = (of_data.NEAR_COPY, OUTLIER, SHIFTED_AGES, OUTSIDE_DISAGREES)
_GRAVEST = [x.name for x in (IMPRECISE, *_OF_THE_DATA, UNLISTED, HANGS_ON_PRIORS, AT_MAX_STOCKS, STEP)]
MINOR_HEADING = "Already allowed for"
_MINOR = [x.name for x in (LITTLE_OVERLAP, TRACKS_NONE, of_data.SAME_GROUPING, of_any.AUTOCORRELATED)]


def is_minor(caution: Caution) -> bool:
    """Whether the probabilities already allow for it, so that it could not change them."""
    return caution.code in _MINOR


def rank(caution: Caution) -> int:
    """Those that could most change the answer come first."""
    return _GRAVEST.index(caution.code) if caution.code in _GRAVEST else len(_GRAVEST) + is_minor(caution)
