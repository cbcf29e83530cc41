"""Any analysis."""

from stocktss.results.cautions import Code

FAILED = Code("failed", "A model could not be fitted.")
NOT_CONVERGED = Code("not_converged", "The search stopped before it reached a peak of the likelihood.")
RIVAL_PEAK = Code("rival_peak", "Another peak of the likelihood is nearly as high.")
NOT_IDENTIFIED = Code("not_identified", "The data cannot tell some parameters apart, or say nothing of them.")
WEAK_LEAD = Code("weak_lead", "Another model or hypothesis is nearly as good as the best.")
NO_AICC = Code("no_aicc", "There are too few observations for the parameters, so AICc is infinite.")
FAILED_REFITS = Code("failed_refits", "Some refits to simulated or partial data failed or did not converge.")
FEW_SIMULATIONS = Code("few_simulations", "There are too few replicates, draws or runs for a precise answer.")
AUTOCORRELATED = Code("autocorrelated", "The residuals persist from year to year, which the model denies.")
NOT_NORMAL = Code("not_normal", "The residuals do not follow the distribution that the model assumes.")
EDITED = Code("edited", "A file of a loaded folder was changed or removed after it was written.")
UNCODED = Code("uncoded", "It came as plain text: from you, or from the files of a release before 0.3.0.")
