"""The area-to-point model: kriging log income from the means of regions.

Other packages use only the names below.
"""

from spatialincome.area_model.entrance import area_model
from spatialincome.area_model.evidence.anchors import TAX_COLUMNS
from spatialincome.area_model.evidence.measured import measured_rows
from spatialincome.area_model.evidence.period import Period
from spatialincome.area_model.evidence.precision import OUTSIDERS, ROUNDING, rounding_in
from spatialincome.area_model.fitting.holding import moved_with_regions
from spatialincome.area_model.inputs.area_inputs import ONE_REGION, ColumnNames
from spatialincome.area_model.inputs.imputation import filled_in
from spatialincome.area_model.links import Link, LogitLink
from spatialincome.area_model.model import AreaModel, Sampling, meeting_the_margin, with_doubt_of_totals
from spatialincome.area_model.quantities import Income, Quantity, Rate
from spatialincome.area_model.results.area_estimates import (
    METHOD,
    AreaEstimates,
    can_leave_regions_out,
    changes_by_code,
    contributions_in,
    growth_spread,
    held_to,
    last_spread,
    tested_areas,
    testing_in_words,
)
from spatialincome.area_model.results.area_rates import AreaRates
from spatialincome.area_model.results.contributions import OUR_SOURCES
from spatialincome.area_model.results.counts import SPREAD
from spatialincome.area_model.results.cross_validation import WHAT_REGIONS_TEST, CrossValidation
from spatialincome.area_model.results.groups import Grouping
from spatialincome.area_model.results.traits import AreaTraits, sampling_of, traits_before_a_fit, traits_of
