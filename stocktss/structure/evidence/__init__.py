"""The evidence for a grouping of surveys: its likelihood, averaged over priors.

One engine serves two models. In both, a survey gives Gaussian terms in some variables of its stock.

totals/, ages/     the two models, with their priors and their checks of each survey
model, priors      what the engine needs of a model, and the priors as weighted nodes
outside            priors that hold other evidence: on hypotheses, pairs of surveys and the shares of mixtures
integrals, joint   given a node for each variance and link, the exact integral over everything else
importance         the sum over the nodes, by importance sampling from many starts
posterior          the probabilities of listed groupings, or of all by subsets, with their Monte Carlo errors
chains, sampling   the same by MCMC, where the subsets are too many; and a look for better, unlisted groupings
question, weighing from a study to its model, and from that to its probabilities
run                from those to the ``result``, with its checks and its ``wording``
"""
