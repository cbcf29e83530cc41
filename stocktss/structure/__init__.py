"""Stock structure: hypotheses of which surveys see the same stock, with their probabilities and their AICc.

data/                      users' tables -> a Study, and a MARSS specification for each candidate model
grid/                      fitting all the candidates or searching the groupings, and their tables and verdict
checks/                    how sure a ranking is: bootstrap AIC, calibration, and rankings on less data
evidence/                  the probability of each grouping, averaged over priors
ranking                    the result of a grid
trials                     the scenarios of a power study, and its simulations by probability
probabilities, compare, search, power, strength     the ways in
"""

from stocktss.structure.checks.calibration import Calibration
from stocktss.structure.checks.sensitivity import Rerankings
from stocktss.structure.compare import compare_structures
from stocktss.structure.evidence.result import StructureProbabilities
from stocktss.structure.power import Power, structure_power
from stocktss.structure.probabilities import structure_probabilities
from stocktss.structure.ranking import Ranking
from stocktss.structure.search import search_structures
from stocktss.structure.strength import YearClassStrength, year_class_strength

__all__ = [
    "Calibration",
    "Power",
    "Ranking",
    "Rerankings",
    "StructureProbabilities",
    "YearClassStrength",
    "compare_structures",
    "search_structures",
    "structure_power",
    "structure_probabilities",
    "year_class_strength",
]
