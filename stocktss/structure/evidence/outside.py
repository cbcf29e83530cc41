"""Evidence from outside the surveys, as priors: on hypotheses, on pairs of surveys, and on the shares of mixed ones."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stocktss.arrays import Array
from stocktss.errors import InputError, check_number
from stocktss.names import name_key
from stocktss.results.cautions import Caution
from stocktss.structure.data.inputs import by_key, match_names
from stocktss.structure.data.mixtures import Mixture
from stocktss.structure.data.study import Hypothesis
from stocktss.structure.evidence.codes import OUTSIDE_DISAGREES
from stocktss.structure.evidence.priors import PriorsLike
from stocktss.structure.evidence.wording import fold
from stocktss.text import listed

RULE = (
    1e6  # the log odds that stand for a rule; they are finite, so that sums and chains need no special case
)
_PURE = 0.8  # the share of a sample below which it speaks against one stock alone
_EXAMPLES = {
    "hypotheses": "{'H1': 2}",
    "together": "{('a', 'b'): 5}",
    "shares": "{'channel': {'WS': 37, 'NS': 63}}",
}


class Outside(NamedTuple):
    """Surveys go by name, so that these still serve when some are left out."""

    hypotheses: Mapping[str, float] = {}
    together: Mapping[
        tuple[str, str], float
    ] = {}  # odds, which multiply the prior of a grouping that joins the pair
    shares: Mapping[str, Mapping[str, float]] = {}  # by survey and stock, the fish in a sample

    def log_odds(self, surveys: pd.Index) -> dict[tuple[int, int], float]:
        """By the places of each pair that is among these surveys."""
        places = {name: k for k, name in enumerate(surveys)}
        return {
            (places[one], places[other]): min(math.log(odds), RULE) if odds else -RULE
            for (one, other), odds in self.together.items()
            if one in places and other in places
        }

    def log_priors(self, hypotheses: list[Hypothesis], surveys: pd.Index) -> Array:
        """Of each hypothesis; −inf if it breaks a rule."""
        codes = np.array([each.grouping for each in hypotheses])
        found = np.log([self.hypotheses.get(each.name, 1.0) for each in hypotheses])
        for (i, j), odds in self.log_odds(surveys).items():
            joined = codes[:, i] == codes[:, j]
            found += joined * odds if abs(odds) < RULE else np.where(joined == (odds > 0), 0, -np.inf)
        if not np.isfinite(found).any():
            raise InputError(
                "The prior 'together' rules out every grouping, by its odds of 0 or inf. Relax one."
            )
        return found

    def share(self, survey: str, mixture: Mixture) -> float | tuple[float, float]:
        """The first stock's known share, or the fish that a sample has of each."""
        fish = {name_key(stock): count for stock, count in self.shares.get(survey, {}).items()}
        keys = name_key(mixture.first), name_key(mixture.second)
        return mixture.share or ((fish[keys[0]], fish[keys[1]]) if fish.keys() >= set(keys) else (0.0, 0.0))

    def cautions(self, table: pd.DataFrame, leader: Hypothesis, surveys: pd.Index) -> Iterator[Caution]:
        """Where the priors, and not the surveys, chose the ``leader`` of the table; or where a sample denies it."""
        best = table["log_evidence"].idxmax()
        if (self.hypotheses or self.together) and (
            gap := table["log_evidence"].max() - table["log_evidence"].iloc[0]
        ) > 1:
            yield OUTSIDE_DISAGREES(
                f"the surveys alone fit {best} {fold(gap)} better than {leader.name}: your prior odds decide"
            )
        for name, fish in self.shares.items():
            label = leader.labels[surveys.tolist().index(name)]
            own = [count for stock, count in fish.items() if name_key(stock) == name_key(label)]
            if own and own[0] < _PURE * sum(fish.values()):
                yield OUTSIDE_DISAGREES(
                    f"{leader.name} has {name} see {label} alone, but that is {own[0] / sum(fish.values()):.0%} of its "
                    "sample. A sample only sets a mixture's share: if you trust it, leave such hypotheses out"
                )

    def as_given(self) -> dict[str, object]:
        return {name: value for name, value in self._asdict().items() if value}


def read_outside(given: PriorsLike, surveys: pd.Index, hypotheses: list[Hypothesis] | None) -> Outside:
    """A search has no ``hypotheses``."""
    weights, pairs, samples = (_mapping(name, given.get(name)) for name in _EXAMPLES)
    if hypotheses is None and (weights or samples):
        name = "hypotheses" if weights else "shares"
        raise InputError(f"The prior {name!r} goes with listed hypotheses, and a search has none.")
    names = [each.name for each in hypotheses or ()]
    weighed = {
        names[place]: check_number(f"The prior weight of {name!r}", weights[name], 0, strict=True)
        for name, place in zip(weights, match_names(weights, names, "hypothesis", "hypotheses"), strict=True)
    }
    sampled = dict(_read_sample(name, fish, surveys, hypotheses or []) for name, fish in samples.items())
    return Outside(weighed, _read_pairs(pairs, surveys), sampled)


def _mapping(name: str, given: Any) -> dict[Any, Any]:
    if not isinstance(given, Mapping | pd.Series | None):
        raise InputError(f"The prior {name!r} is a mapping, as in {_EXAMPLES[name]}; got {given!r}.")
    return {} if given is None else dict(given)


def _read_pairs(given: dict[Any, Any], surveys: pd.Index) -> dict[tuple[str, str], float]:
    found: dict[tuple[str, str], float] = {}
    for pair, odds in given.items():
        if not isinstance(pair, tuple | frozenset) or len(set(map(name_key, pair))) != 2 or len(pair) != 2:
            raise InputError(
                f"The prior 'together' is for pairs of surveys, as in {_EXAMPLES['together']}; got {pair!r}."
            )
        first, second = surveys[sorted(match_names(pair, surveys, "survey", "the indices"))]
        if (first, second) in found:
            raise InputError(
                f"The prior 'together' has the pair {first!r} and {second!r} twice. Give it once."
            )
        name = f"The prior odds that {first!r} and {second!r} are together, unless inf,"
        found[first, second] = (
            math.inf if isinstance(odds, float) and odds == math.inf else check_number(name, odds, 0)
        )
    return found


def _read_sample(
    name: str, given: Any, surveys: pd.Index, hypotheses: list[Hypothesis]
) -> tuple[str, dict[str, float]]:
    (place,), fish = match_names([name], surveys, "survey", "the indices"), _mapping("shares", given)
    counts = {
        str(x): check_number(f"The fish of {x!r} in the sample of {name!r}", n, 0, 1e7)
        for x, n in fish.items()
    }
    if 0 < sum(counts.values()) <= 1 and max(counts.values()) < 1:
        raise InputError(
            f"The prior 'shares' counts fish, and {name!r} has fractions. Multiply them by the sample's size."
        )
    mixtures = [mixed for each in hypotheses if (mixed := each.mixtures.get(place)) and mixed.share is None]
    if not any(by_key("The sample", counts).keys() >= set(map(name_key, mixed[:2])) for mixed in mixtures):
        raise InputError(
            f"The prior 'shares' counts fish of {listed(counts)} for {name!r}, but no hypothesis has that survey see "
            "two of those stocks in shares to be estimated, as in 'WS+NS'."
        )
    stocks = {name_key(stock): stock for each in hypotheses for stock in each.stocks}
    match_names(counts, stocks.values(), "sampled stock", "hypotheses")
    return surveys[place], counts
