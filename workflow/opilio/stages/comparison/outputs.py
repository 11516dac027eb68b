"""The tables and checks of the comparison."""

from operator import ge

from opilio.base.language import Phrase
from opilio.base.outputs import Check, Table, Unit

TITLES = {"comparison": Phrase("Estimates compared")}

_COMPARED = {"year": Unit.YEAR, "quantity method unit source landings_assumed": Unit.TEXT}
_COMPARED |= {"estimate lower upper": Unit.OF_ROW}
_PAIRS = {"quantity method other_method": Unit.TEXT, "years": Unit.COUNT, "ratio": Unit.RATIO, "worst_year": Unit.YEAR}
_PAIRS |= {"p_worst_year p_all_years p_persistent p_value": Unit.FRACTION}
_FOOTING = {"survey_timing": Unit.TEXT, "natural_mortality": Unit.PER_YEAR, "survey_week": Unit.WEEK}
_FOOTING |= {"conversion_factor survival": Unit.RATIO}
_LEFT_OUT = {"method reason": Unit.TEXT, "year": Unit.YEAR}

TABLES = [
    Table("estimates_compared", "Every method's estimates, on one footing", "year quantity method", _COMPARED),
    Table("estimates_agreement", "The tests of each pair of methods", "quantity method other_method", _PAIRS),
    Table("estimates_footing", "How the estimates were brought to one date and scale", "", _FOOTING),
    Table("estimates_left_out", "What could not be compared, and why", "method year reason", _LEFT_OUT),
]

FALSE_ALARM = 0.01
"""Two sound methods fail at most this often, whatever the number of years."""
_REVIEW = Phrase("Review both methods' own checks and assumptions before relying on either.")
ESTIMATES_AGREE = Check(
    "estimates_agree", Phrase("Chance of such gaps between two methods"), _REVIEW, FALSE_ALARM, passes=ge
)
RESIDUALS_AGREE = Check(
    "residual_estimates_agree",
    Phrase("Chance of such gaps in the biomass left at the survey"),
    _REVIEW,
    FALSE_ALARM,
    passes=ge,
)
