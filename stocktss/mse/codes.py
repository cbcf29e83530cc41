"""Harvest rules."""

from stocktss.results.cautions import Code

STARTS_LOW = Code("starts_low", "SSB starts below Blim or Bpa, so years of rebuilding count as risk.")
F_CAPPED = Code("f_capped", "F often stops at `f_max` before the TAC is taken.")
NO_COMMON_CATCH = Code("no_common_catch", "The scenarios share no catch at which to compare their risks.")
NO_LAST_TAC = Code("no_last_tac", "There is no last catch, so `max_change` does not bind the first TAC.")
