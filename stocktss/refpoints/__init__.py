"""Reference points: at equilibrium, under uncertainty, and by the ICES stochastic procedure.

equilibrium/    the points of one curve, and their spread over draws of curve and biology
stochastic/     EqSim: the long-term state of the stock at each F
ices/           the ICES sequence, which reads its points from three runs of EqSim, and the rules for Blim
rejection       when an Fmsy is unfit for use
codes           the kinds of caution
"""

from stocktss.population.stock import Stock
from stocktss.refpoints.equilibrium.points import (
    equilibrium_curves,
    reference_points,
    reference_points_by_year,
)
from stocktss.refpoints.equilibrium.tables import EquilibriumCurves, PointSeries, ReferencePoints
from stocktss.refpoints.equilibrium.uncertainty import equilibrium_uncertainty
from stocktss.refpoints.equilibrium.uncertainty_result import EquilibriumUncertainty
from stocktss.refpoints.ices.candidates import BlimCandidates, blim_candidates
from stocktss.refpoints.ices.result import IcesComparison, IcesPoints
from stocktss.refpoints.ices.sequence import ices_reference_points
from stocktss.refpoints.stochastic.eqsim import eqsim
from stocktss.refpoints.stochastic.result import EqSim

__all__ = [
    "BlimCandidates",
    "EqSim",
    "EquilibriumCurves",
    "EquilibriumUncertainty",
    "IcesComparison",
    "IcesPoints",
    "PointSeries",
    "ReferencePoints",
    "Stock",
    "blim_candidates",
    "eqsim",
    "equilibrium_curves",
    "equilibrium_uncertainty",
    "ices_reference_points",
    "reference_points",
    "reference_points_by_year",
]
