"""Reference points."""

from stocktss.results.cautions import Code

FMSY_REJECTED = Code("fmsy_rejected", "Do not use the points: SSB at Fmsy is over 100 times any assessed.")
FMSY_EXTRAPOLATED = Code("fmsy_extrapolated", "SSB at Fmsy is over 3 times the highest assessed.")
FMSY_ON_CLIFF = Code("fmsy_on_cliff", "In some draws, any F above Fmsy crashes the stock.")
POINT_MISSING = Code("point_missing", "A point does not exist, or lies off the grid of F.")
POINTS_OUT_OF_ORDER = Code("points_out_of_order", "Fpa is above Flim, or MSY Btrigger is below Bpa.")
COARSE_GRID = Code("coarse_grid", "The values of F or alpha are too far apart to read between them well.")
BLIM_NOT_SHOWN = Code("blim_not_shown", "The data do not show where recruitment becomes impaired.")
BLIM_FEW_YEARS = Code("blim_few_years", "The stock's type and Blim rest on fewer than 15 years.")
BLIM_RULES_DISAGREE = Code("blim_rules_disagree", "The plausible rules for Blim differ over twofold.")
BLIM_HIGH = Code("blim_high", "Blim is high against the stock's past SSB, or its SSB with no fishing.")
FPA_BELOW_HISTORY = Code("fpa_below_history", "The stock has long stayed above Blim at over twice Fpa.")
