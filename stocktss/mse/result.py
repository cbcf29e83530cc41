"""The result of a harvest evaluation."""

from __future__ import annotations

from stocktss.mse import wording
from stocktss.mse.performance import Performance
from stocktss.results import Result, Summary, Tables


class HarvestEvaluation(Performance, Result):
    """Risk and catch for each scenario and α. A scenario is a ``fecundity``, ``r2`` and ``perception``.

    Attributes:
        table: A row for each scenario and ``alpha``: the median catch ``catch_p50``, ``catch_variation``, the
            shares of years ``p_below_bpa`` and ``p_below_blim``, and ``p_capped``, the share in which F
            stopped at its cap short of the TAC. Each has its Monte Carlo error in a column ending ``_se``.
        paths: If asked for, a row for each scenario, ``alpha``, ``run`` and ``year``.
        stock: The assessment.
        blim: The limit SSB.
        bpa: The precautionary SSB.
        seed: Repeats the result.
        flags: The same as ``cautions``.
        scenarios: The scenarios, in the order of the table.
        alpha: The values of α, rising.
        rule: The rule in words.
        settings: The other arguments that shaped the runs, by name.
    """

    @property
    def answer(self) -> str:
        """The catch at a 5% risk to Blim, the rule and what it assumes, and which perceptions lower the risk."""
        return wording.answer_text(self)

    def summary(self) -> Summary:
        """The risks side by side, and in words when a perception helps."""
        return wording.summarise(self)

    def _tables(self) -> Tables:
        tables = {"performance": self.table}
        if self.alpha.size > 1:
            tables |= {"equal_catch": self.at_equal_catch(), "equal_risk": self.at_equal_risk()}
        return tables if self.paths is None else tables | {"paths": self.paths}
