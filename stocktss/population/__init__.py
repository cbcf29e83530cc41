"""An age-structured stock, its biology and its year, on which reference points and harvest evaluation build.

age_tables, years, biology, stock  the assessment, and the years of it that stand for the future
rates, step, start                 the simulated year, and where a simulation begins
per_recruit, replacement, roots    the stock at equilibrium
recruitment                        from what the user says about recruitment to an ensemble
codes                              the kinds of caution
"""
