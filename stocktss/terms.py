"""The terms that summaries and reports use, each defined once, after the passage that first has it.

A set of terms maps a regular expression to a sentence, in which ``{}`` stands for the words that it matched.
So one entry serves the ``K`` of a summary and the ``n_params`` of a table. Sentences use only the letters of
Windows' code page.
"""

import re
from collections.abc import Iterable, Mapping

from stocktss.results import wrap

Terms = Mapping[str, str]

CRITERIA = {
    r"AICc|aicc": "AICc is a model's misfit plus a penalty for its parameters, so lower is better.",
    r"dAICc|ΔAICc|delta_aicc": "{} is how far a model lies behind the best, and under 2 is about a tie.",
    r"\bK\b(?!-)|n_params": "{} counts a model's parameters.",
    r"AICb|aicb": "AICb takes its penalty from a bootstrap, and its median form resists a few wild refits.",
    r"\bloglik\b": "loglik is the log-likelihood.",
}
RANKING = {**CRITERIA, r"\bweight\b": "A model's weight is its share of the evidence, by AICc."}

# Every report has these, since it goes on to other readers. Whoever reads a summary has asked for them by name.
FISHERY = {
    r"\bSSB\b": "SSB is the spawning-stock biomass.",
    r"(?<![\w-])F(?![\w-])": "F is the yearly rate of fishing mortality.",
    r"\bTAC\b": "The TAC is the total allowable catch.",
    r"\bBlim\b": "Blim is the SSB below which recruitment is impaired.",
    r"\bBpa\b": "Bpa adds a margin to Blim, for the error in estimating SSB.",
    r"MSY Btrigger": "MSY Btrigger is the SSB below which the advised F is lowered.",
    r"\bFmsy\b": "Fmsy is the F that gives the highest long-term yield.",
    r"\bFpa\b": "Fpa is the highest F that keeps the risk of SSB below Blim to 5%.",
    r"\bFlim\b": "Flim is the F at which the risk of SSB below Blim is 50%.",
}

_SIMULATION = {"Monte Carlo errors?": "A Monte Carlo error is the noise from a finite number of simulations."}

STRUCTURE = {
    r"\+/-": "+/- is the noise from a finite number of simulations.",
    r"\bpriors\b": "Priors are what is assumed beforehand of variances and growth rates.",
    **RANKING,
    r"\b[Ss]upport\b": "Support is a hypothesis's share of the AICc weights, and tends to be too sure.",
    "Preferred model": "The preferred model is the simplest within 2 AICc units of the best.",
    r"with u \w": "Its u is the stocks' growth rates, Q their yearly shocks and R the surveys' errors.",
    "preferred model is true": "Wins are the share of those studies in which a hypothesis comes first.",
}
YEAR_CLASSES = {
    r"\bconsistency\b": "Consistency is the correlation of a survey's year classes with themselves a year later.",
    r"\btracking\b": "Tracking is the share of the changes from one year class to the next that a survey explains.",
    r"\bweight\b": "A survey's weight is its share of the information.",
    r"\byear_sd\b": "year_sd is the SD of its log error in all the ages of a year, and cell_sd of that in each.",
}
TRENDS = {
    **RANKING,
    r"with R \w": "R is the form of the series' own errors, with one variance (equal) or one each (unequal).",
    r"\b[Ll]oadings\b": "A loading is how strongly a series follows a trend.",
    r"\bvarimax\b": "Varimax rotates the trends so that each series follows few of them.",
    r"\bexplained\b": "The last column is the share of each series' variance that is explained.",
}
RECRUITMENT = {
    **RANKING,
    r"\bprocess\b": "The process says whether good years come at random, in runs (ar1) or from a drift (walk).",
    r"\bsigma\b": "The scatter of recruitment about the curve is sigma.",
    r"\brho\b": "Its correlation from one year to the next is rho.",
    r"\bsigma_a\b": "The SD of a's yearly steps is sigma_a.",
    r"\bp_below\b": "The ratio is of now to then, and p_below is the probability that it is under 1.",
    r"\bensemble\b": "An ensemble is many plausible curves, which carry the doubt on into advice.",
}
SHARED_PRODUCTIVITY = {
    r"\bindependent\b": "Under 'independent', each stock's productivity, a, drifts in its own way.",
    "shared ratio": "Under 'shared ratio', each also drifts alone, but with one ratio of drift to noise.",
    r"\bcorrelated\b": "Under 'correlated', their yearly steps tend to agree.",
    "one trend|trend by": "Stocks that share a trend take the very same steps.",
    **RECRUITMENT,
}
SURVEY = {
    r"\bvertices\b": "The vertices are the points of the model's mesh.",
    r"\brange\b": "The range is the size of a patch of fish.",
    "SD space|sigma_spatial": "{} measures the pattern that lasts, on the log scale.",
    "SD yearly|sigma_spatiotemporal": "{} measures the pattern that changes each year.",
    r"\bpower\b": "The Tweedie power, from 1 to 2, says how the catches scatter.",
    r"\bphi\b": "The size of that scatter is phi.",
    r"\blog_se\b": "The standard error of a log index, log_se, is about its CV.",
}
ADVICE = {
    "advice error": "Advice error is the gap between the F that is advised and the F that results.",
    r"(no|and|and the) rule\b": "The rule lowers F when SSB is below MSY Btrigger.",
    **_SIMULATION,
}
HARVEST = {
    r"\b[Ss]mooth(ed|ing)\b": "Smoothing blends each survey with the earlier ones, by a Kalman filter.",
    r"\bperceptions?\b": "A perception is a way of turning the survey into an SSB.",
    r"\bcapped\b": "The variation is the yearly change in catch, and in capped years the TAC could not be taken.",
    **_SIMULATION,
}
FECUNDITY = {
    "egg survey": "An egg survey misjudges SSB when fecundity, the eggs per unit of SSB, varies.",
    r"(no|perfect|estimated) index|r²": (
        "An index is a sign of fecundity that is used to correct the survey. It explains a share r² of fecundity's "
        "variance, by a relation that is either known (perfect) or estimated from past years."
    ),
}


class Glossary:
    """The terms that a reader has yet to meet."""

    def __init__(self, terms: Terms) -> None:
        self._unmet = dict(terms)

    def define(self, passage: str) -> str:
        """The sentences for the terms that this passage is the first to use."""
        met = {pattern: found[0] for pattern in self._unmet if (found := re.search(pattern, passage))}
        return " ".join(self._unmet.pop(pattern).replace("{}", words) for pattern, words in met.items())


def with_definitions(lines: Iterable[str], terms: Terms) -> list[str]:
    """The lines of a summary, with the definitions in brackets under each paragraph or table that needs them."""
    glossary = Glossary(terms)
    paragraphs: list[str] = []
    for paragraph in "\n".join(lines).split("\n\n"):
        is_title = not paragraphs and "\n" not in paragraph and not paragraph.endswith(".")
        said = "" if is_title else glossary.define(" ".join(paragraph.split()))
        paragraphs.append(f"{paragraph.rstrip()}\n{wrap(f'  ({said})', '  ')}" if said else paragraph)
    return "\n\n".join(paragraphs).split("\n")
