"""Stock structure: the data, the ranking by AICc, and its checks."""

from stocktss.results.cautions import Code

ZEROS_AS_GAPS = Code("zeros_as_gaps", "Years with no catch are left out, as if they had not been surveyed.")
SHORT_SURVEY = Code("short_survey", "A survey has too few values to say which stock it sees.")
NEAR_COPY = Code("near_copy", "Two surveys agree so closely that they may be the same data.")
DESIGN_IGNORED = Code("design_ignored", "AICc's models leave out the surveys' timing or cruises.")
SHARE_AT_LIMIT = Code("share_at_limit", "By maximum likelihood, a mixed survey sees only one of its stocks.")
SAME_GROUPING = Code("same_grouping", "Some hypotheses group the surveys in the same way.")
UNDERSTATED_ERRORS = Code("understated_errors", "The surveys scatter more than their known CVs allow.")
DISPUTED_GROWTH = Code("disputed_growth", "A shared growth rate disagrees with the best model or a path.")
LOCAL_SEARCH = Code("local_search", "Only some groupings were visited, so the best may have been missed.")
CHANCE_LEAD = Code("chance_lead", "The leader's extra stocks may be due to chance.")
NO_AICB_RIVAL = Code("no_aicb_rival", "All the models that were bootstrapped belong to one hypothesis.")
LOW_POWER = Code("low_power", "These surveys would often miss this structure if it were true.")
NO_PROBABILITIES = Code("no_probabilities", "The data allow no probabilities, so the answer is AICc's alone.")
