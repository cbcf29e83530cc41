"""The priors for totals, which are meant for yearly log indices of fish."""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

from stocktss.structure.evidence.priors import EvidencePriors, times_the_odds


@dataclass(frozen=True)
class TotalsPriors(EvidencePriors):
    RANGES: ClassVar = EvidencePriors.RANGES | {
        "persistence": (0, 0.99),
        "drifting": (0, 1),
        **dict.fromkeys(["drift_sd", "growth_sd", "effect_sd"], (0, 10)),
    }

    process_sd: tuple[float, float] = (0.2, 0.7)  # of a stock's yearly shocks
    survey_sd: tuple[float, float] = (0.4, 0.7)  # of a survey's AR(1) error, beyond any known CV
    persistence: float = 0.95  # the limit of that error's correlation from year to year
    drifting: float = 0.2  # the probability that a survey's catchability also follows a random walk
    drift_sd: float = 0.12  # of that walk's yearly steps
    growth_sd: float = 0.05  # of a stock's mean yearly growth u, about zero
    effect_sd: float = 0.05  # of the effect on growth of one SD of a covariate, about zero

    def widened(self, factor: float) -> Self:
        """With the spreads of the SDs, growth and effects, and the odds of drifting, times ``factor``."""
        return replace(
            self,
            process_sd=(self.process_sd[0], self.process_sd[1] * factor),
            survey_sd=(self.survey_sd[0], self.survey_sd[1] * factor),
            drifting=times_the_odds(self.drifting, factor),
            growth_sd=self.growth_sd * factor,
            effect_sd=self.effect_sd * factor,
        )
