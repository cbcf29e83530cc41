"""The checked pairs of SSB and recruits, their covariates, the SSB at which to predict, and what summaries say."""
