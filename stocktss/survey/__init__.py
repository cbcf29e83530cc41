"""Survey indices: hauls standardised by a spatiotemporal model.

    data/       the user's hauls and covariates, checked; tables of indices
    geometry/   positions, polygons, the mesh and the grid
    model/      the likelihood, its maximum and the fitted surface

Above them are one survey's ``fit``, its ``result`` and its ``index``; ``compare``, which ranks fits; and ``several``,
which fits many surveys at once. ``flags`` words the cautions, and ``codes`` names them.
"""

from stocktss.survey.compare import SurveyRanking, compare_survey_fits
from stocktss.survey.fit import fit_survey
from stocktss.survey.geometry.grid import make_grid
from stocktss.survey.geometry.mesh import Mesh, make_mesh
from stocktss.survey.index import SurveyIndex
from stocktss.survey.result import SurveyFit

__all__ = [
    "Mesh",
    "SurveyFit",
    "SurveyIndex",
    "SurveyRanking",
    "compare_survey_fits",
    "fit_survey",
    "make_grid",
    "make_mesh",
]
