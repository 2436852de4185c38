"""Seemingly unrelated regressions with spatial and space-time terms.

Other packages use only the names below.
"""

from spatialincome.sur.factors import Factors, fit_factors
from spatialincome.sur.fit_sur import check_design, fit_specified
from spatialincome.sur.inference.parametric_bootstrap import FEWEST_FOR_INTERVALS
from spatialincome.sur.prediction.extrapolation import Extrapolation
from spatialincome.sur.results.comparison import Comparison, compare
from spatialincome.sur.results.fit_result import Fit, rule_of
from spatialincome.sur.results.fit_summary import name_of_test
from spatialincome.sur.specification import Specification
from spatialincome.sur.specification_search import Search, search_specification
