"""The priors for year classes. All SDs are of log numbers."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

from stocktss.structure.evidence.priors import EvidencePriors, times_the_odds

SLOW = 0.85  # the yearly correlation of the slow part of a signal, and of mortality


@dataclass(frozen=True)
class AgePriors(EvidencePriors):
    RANGES: ClassVar = EvidencePriors.RANGES | {"contrast_sd": (0.001, 1), "blind": (0, 0.9)}

    shared_shocks: float = 0.95
    strength_sd: tuple[float, float] = (0.5, 0.5)  # of a stock's year classes, from one to the next
    slow_sd: tuple[float, float] = (0.45, 0.55)  # of the part of their strength that changes slowly
    local_sd: tuple[float, float] = (0.1, 0.7)  # of each of those two parts, in what one survey alone sees
    contrast_sd: float = (
        0.17  # of the log of the factor by which a survey magnifies its stock's log strengths
    )
    blind: float = 0.03  # the probability that a survey does not see its stock's year classes

    def widened(self, factor: float) -> Self:
        """With the spreads of the SDs, and the odds that a survey is blind, times ``factor``."""
        pairs = {name: getattr(self, name) for name in ("strength_sd", "slow_sd", "local_sd")}
        wider: dict[str, Any] = {name: (median, spread * factor) for name, (median, spread) in pairs.items()}
        return replace(self, **wider, blind=times_the_odds(self.blind, factor))
