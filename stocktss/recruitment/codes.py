"""Recruitment."""

from stocktss.results.cautions import Code

ASSUMED_RECRUITS = Code("assumed_recruits", "The last recruitments are identical, as assumed values are.")
INFLUENTIAL_YEAR = Code("influential_year", "One year of spawning may decide the result.")
CURVE_AT_LIMIT = Code("curve_at_limit", "A recruitment parameter, most often b, is at a limit of its range.")
NO_SCATTER = Code("no_scatter", "The curve or its path runs through every pair, leaving no scatter.")
NO_STEEPNESS = Code("no_steepness", "A curve has no unfished equilibrium, and so no steepness or R0.")
UNKNOWN_CEILING = Code("unknown_ceiling", "Many curves have their highest recruitment far outside the data.")
NEGATIVE_VALUES = Code("negative_values", "The fit gives a negative a, b or recruitment.")
TOO_CERTAIN = Code("too_certain", "The bands or draws take an estimate as known, and so are too narrow.")
OFF_THE_GRID = Code("off_the_grid", "A profile's interval does not lie within the values tried.")
DOUBTFUL_REFITS = Code("doubtful_refits", "Some fits to ranges of years have cautions of their own.")
RIVAL_CURVES = Code("rival_curves", "Other recruitment models fit about as well as the best.")
CHOSEN_FROM_DATA = Code("chosen_from_data", "The data chose what was tested, so the evidence is overstated.")
RECENT_SHIFT = Code("recent_shift", "Recruitment may have shifted too recently to confirm.")
DOUBTFUL_DRIFT = Code("doubtful_drift", "What passes for drift may be runs of good years, or a poor curve.")
ZERO_DRIFT = Code("zero_drift", "A step variance is estimated as zero, which does not rule out drift.")
DRIFT_HELD = Code("drift_held", "A drifting curve is held at its latest year, and drifts no further.")
FILTERS_DISAGREE = Code("filters_disagree", "The unscented and Laplace likelihoods of a walk differ.")
POOR_MIXING = Code("poor_mixing", "The chains of MCMC have not converged, or have too few effective draws.")
CURVE_PRIORS = Code("curve_priors", "The recruitment curves depend much on their priors.")
