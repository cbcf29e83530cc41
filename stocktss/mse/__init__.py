"""Harvest strategy evaluation: what a rule risks and gains when it sees the stock through a survey.

settings, rules             the checked options, and the rule that turns perceived SSB into a TAC
truth, survey, selection    the stock's future, the survey's errors, and the regression that corrects them
feedback, year, baranov     the closed loop, the parts of its year, and the F that takes a TAC
statistics                  the statistics of the runs, and the comparison at equal catch or risk
performance, result         the data of a result, and the result with its words
cautions, codes             the reasons to doubt it
"""

from stocktss.mse.evaluation import evaluate_harvest
from stocktss.mse.result import HarvestEvaluation

__all__ = ["HarvestEvaluation", "evaluate_harvest"]
