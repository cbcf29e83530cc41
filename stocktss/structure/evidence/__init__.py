"""The evidence for a grouping of surveys: its likelihood, averaged over priors.

One engine serves two models. In both, a survey gives Gaussian terms in some variables of its stock.

totals/, ages/     the two models, with their priors and their checks of each survey
model, priors      what the engine needs of a model, and the priors as weighted nodes
integrals          given a node for each variance, the exact integral over everything else
stocks             one stock's evidence, by importance sampling of the nodes
sharing            a grouping's evidence: the product over its stocks, times a weight for what they share
posterior          the probabilities of listed groupings, or of all by subsets, with their Monte Carlo errors
chains, sampling   the same by MCMC, where the subsets are too many; and a look for better, unlisted groupings
draws              each stock's variables under one grouping
question, run      from a study to its model, and from the model to the ``result`` and its ``wording``
"""
