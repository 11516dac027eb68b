"""The depletion model's choices and their defaults, apart from the model so that the config can read them too."""

from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import Field, PositiveFloat

from opilio.base.arguments import check_fields

Mortality = Annotated[float, Field(gt=0, le=3)]
Week = Annotated[int, Field(ge=1, le=52)]
# Beyond these they are percentages, or square metres.
CatchSd = Annotated[float, Field(gt=0, le=1)]
BendWidth = Annotated[float, Field(gt=0, le=5)]
TowArea = Annotated[float, Field(gt=0, le=10)]
Saturation = Literal["none", "poisson", "hockey_stick"]
SurveyError = Literal["gaussian", "tweedie"]
MeanF = Literal["constant", "yearly"]


@dataclass(frozen=True)
class Formulation:
    """The choices and constants of one model. The defaults are M4 of Cadigan, Wade and Nielsen (2017).

    Parameters
    ----------
    natural_mortality : float, default 0.4
        Per year.
    saturation : {"none", "poisson", "hockey_stick"}, default "none"
        How the catch of a pot falls as pots crowd a cell.
    beta : float, optional
        CPUE goes as density to this power. None estimates it; 1 is no density dependence.
    survey_error : {"gaussian", "tweedie"}, default "gaussian"
        Of a tow's catch.
    survey_week : int, default 34
        Post-season biomass is that at the start of this week, and so are the tows unless they have their own.
    own_survey_week : bool, default False
        Whether each tow is of its own `week`.
    tow_area_km2 : float, default 0.0027
        Swept by a standard tow.
    catch_sd : float, default 0.05
        Of the logarithm of a reported catch.
    reference_density_kg_km2 : float, default 867
        The density at which catchability is stated.
    hockey_stick_gamma : float, default 0.3
        The width of that curve's bend.
    mean_f : {"constant", "yearly"}, default "constant"
        With `yearly`, log F has a mean for each year, and slopes in log density and in the week.
    patchy_tows : bool, default False
        The density under a tow is its cell's times a gamma factor. It needs Tweedie error.

    Examples
    --------
    >>> from opilio.api import Formulation
    >>> Formulation(mean_f="yearly", survey_error="tweedie", patchy_tows=True).natural_mortality
    0.4
    """

    natural_mortality: Mortality = 0.4
    saturation: Saturation = "none"
    beta: Annotated[float, Field(gt=0, le=4)] | None = None
    survey_error: SurveyError = "gaussian"
    survey_week: Week = 34
    own_survey_week: bool = False
    tow_area_km2: TowArea = 0.0027
    catch_sd: CatchSd = 0.05
    reference_density_kg_km2: PositiveFloat = 867.0
    hockey_stick_gamma: BendWidth = 0.3
    mean_f: MeanF = "constant"
    patchy_tows: bool = False

    def __post_init__(self) -> None:
        check_fields(self)
