"""MARSS models and shared trends, and the models of a ranking."""

from stocktss.results.cautions import Code

NO_PROCESS_VARIANCE = Code("no_process_variance", "A state's process variance is estimated at zero.")
ZERO_VARIANCE = Code("zero_variance", "An observation, initial or extra variance is estimated at zero.")
SINGULAR_COVARIANCE = Code("singular_covariance", "Estimated correlations are at ±1, or at their limit.")
SPIKE = Code("spike", "The likelihood has an unbounded spike, and the answer is its best finite peak.")
RESTS_ON_V0 = Code("rests_on_v0", "The answer is a spike that only a tiny variance in V0 keeps finite.")
HIGHER_PEAK = Code("higher_peak", "A bootstrap refit explains the real data better than the estimate does.")
HEAVY_PENALTY = Code("heavy_penalty", "A few replicates carry bootstrap AIC, so read its median form too.")
UNSCORED_CELLS = Code("unscored_cells", "Cross-validation could not predict some of the values left out.")
CRITERIA_DISAGREE = Code("criteria_disagree", "AICc's leader is not that of bootstrap AIC or summed support.")
EMPTY_TREND = Code("empty_trend", "The loadings amount to fewer trends than the model has.")
MOST_TRENDS = Code("most_trends", "The best model has the most trends that were tried.")
OFF_CENTRE = Code("off_centre", "A series covers untypical years, which biases its loadings.")
