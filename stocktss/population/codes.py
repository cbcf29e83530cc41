"""An assessed stock, and the recruitment that is simulated for it."""

from stocktss.results.cautions import Code

APPROXIMATED = Code(
    "assessment_approximated", "The stock is a simplified form of the assessment in the file."
)
SSB_DEFINITION = Code("ssb_definition", "The assessment's SSB may not be the weight of all mature fish.")
CATCH_GAPS = Code("catch_gaps", "A code such as -1 among the numbers caught is taken for a gap.")
SUSPECT_ZERO = Code("suspect_zero", "A zero maturity, F or catch weight is kept, though it may be a gap.")
BIOLOGY_FILLED = Code("biology_filled", "Other years stand in for a weight, landed share or selectivity.")
ZERO_PAIRS = Code("zero_pairs", "Years whose SSB or recruits are zero are left out of the curves.")
AR1_ASSUMED = Code("ar1_assumed", "The simulated autocorrelation of recruitment is not an estimate.")
NOT_REPLACING = Code(
    "not_replacing", "Some recruitment curves cannot replace the stock even with no fishing."
)
UNBOUNDED_GROWTH = Code("unbounded_growth", "Some recruitment curves let the stock grow without limit.")
UNIT_MISMATCH = Code("unit_mismatch", "A curve or Blim is so far from the data that their units may differ.")
