"""One distribution of income for every area: from its own brackets, or carried down from its region's.

Other packages use only the names below.
"""

from spatialincome.distribution.curves import QUANTILES
from spatialincome.distribution.entrance import area_distribution, check_evidence, from_brackets
from spatialincome.distribution.result import Distribution, shares_at
from spatialincome.distribution.tables import closed_up
