# The public names of stocktss.io, for type checkers and for __init__.py.

from .at_age.reader import read_indices_at_age as read_indices_at_age
from .catches import read_catches as read_catches
from .covariates import read_covariate as read_covariate
from .hauls import read_hauls as read_hauls
from .hypotheses import read_hypotheses as read_hypotheses
from .indices import read_indices as read_indices
from .polygons import read_polygons as read_polygons
from .recruitment import read_recruitment as read_recruitment
from .stock import read_stock as read_stock
from .stock import stock_files as stock_files
from .tables.messages import describe as describe
from .tables.table import Table as Table
from .tables.table import read_table as read_table
from .tables.writing import write_table as write_table
