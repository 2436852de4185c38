# The public names. Editors and type checkers read this file, and `__init__.py` loads each on first use.

from .area_model.area_estimates import AreaEstimates as AreaEstimates
from .area_model.area_rates import AreaRates as AreaRates
from .area_model.area_rates import area_rates as area_rates
from .area_model.area_to_point import area_to_point as area_to_point
from .area_model.cross_validation import CrossValidation as CrossValidation
from .area_model.survey_check import SurveyCheck as SurveyCheck
from .balancing.balance_table import Balanced as Balanced
from .balancing.balance_table import balance as balance
from .core.benchmarking import Benchmarked as Benchmarked
from .core.benchmarking import benchmark as benchmark
from .core.errors import InputError as InputError
from .core.errors import ResultWarning as ResultWarning
from .fay_herriot_model.fay_herriot_result import FayHerriot as FayHerriot
from .fay_herriot_model.fit_fay_herriot import fay_herriot as fay_herriot
from .growth.disaggregate_growth import disaggregate_growth as disaggregate_growth
from .growth.growth_result import Disaggregation as Disaggregation
from .io.read_table import read_table as read_table
from .microdata.calibrate import calibrate as calibrate
from .microdata.calibration_result import Calibration as Calibration
from .microdata.direct_estimates import direct_estimates as direct_estimates
from .microdata.inequality import inequality as inequality
from .microdata.inequality import inequality_split as inequality_split
from .microdata.inequality import lorenz_curve as lorenz_curve
from .study.study import Study as Study
from .study.study_result import StudyResult as StudyResult
from .sur.coefficient_files import read_coefficients as read_coefficients
from .sur.comparison import Comparison as Comparison
from .sur.comparison import compare as compare
from .sur.diagnostic_tests import Test as Test
from .sur.factors import Factors as Factors
from .sur.factors import fit_factors as fit_factors
from .sur.fit_result import Fit as Fit
from .sur.fit_result import load as load
from .sur.fit_sur import fit_sur as fit_sur
from .sur.fit_sur import fit_yearly as fit_yearly
from .sur.parametric_bootstrap import Bootstrap as Bootstrap
from .sur.published_coefficients import Coefficients as Coefficients
from .sur.simulation import simulate as simulate
from .sur.specification_search import Search as Search
from .sur.specification_search import search_specification as search_specification
from .validation import Validation as Validation
from .validation import validate as validate
from .weights.inverse_distance import inverse_distance as inverse_distance
from .weights.labelled_weights import Weights as Weights

__version__: str
