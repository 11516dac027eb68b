"""The `survey` section: where the files are, how they are written, and what to count."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, PositiveFloat, model_validator

from opilio.base.settings import Name, Notation, Section, StepSettings

Headers = Annotated[list[str], BeforeValidator(lambda given: [given] if isinstance(given, str) else given)]
Codes = Annotated[
    list[str], BeforeValidator(lambda given: [str(code) for code in (given if isinstance(given, list) else [given])])
]


class Position(Section):
    """Columns whose mean is a tow's position."""

    longitude: Headers
    """One header, or several to average, such as those of the start and the stop."""
    latitude: Headers
    """One header for each of `longitude`."""

    @model_validator(mode="after")
    def _in_pairs(self) -> Self:
        if not self.longitude or len(self.longitude) != len(self.latitude):
            raise ValueError("give one latitude column for each longitude column.")
        return self


class KeyColumns(Section):
    """Each column is a header, or a list of which the first present is read."""

    date: Headers = ["date"]
    """The day of the tow. Crabs join tows on it and on `tow_number`."""
    day: Headers = ["day"]
    """With `month` and `year`, for a file that has no `date`."""
    month: Headers = ["month"]
    """A number or a name."""
    year: Headers = ["year"]
    """All four digits."""
    tow_number: Headers = ["tow_number"]
    """Tells apart the tows of one day."""


class TowColumns(KeyColumns):
    tow_id: Headers = ["tow_id"]
    """Optional: the station's name, by which the variogram's outliers can be named."""
    swept_area: Headers = ["swept_area_m2"]
    """In `units.swept_area`."""
    quality: Headers | None = None
    """Optional: a code by which poor tows can be left out of the variogram."""
    positions: list[Position] = [Position(longitude=["longitude"], latitude=["latitude"])]
    """A tow takes the first of these that it has in full."""
    bottom_temperature: Headers = ["bottom_temperature_c"]
    """Optional, in °C."""
    vessel: Headers = ["vessel"]
    """Optional: the vessel's name or code."""
    time: Headers = ["time"]
    """Optional: the local time of day, as HH:MM or HH:MM:SS."""


class CrabColumns(KeyColumns):
    crab_number: Headers = ["crab_number"]
    """Optional. With it, repeated rows are noticed."""
    sex: Headers = ["sex"]
    """One of `sex_codes`."""
    carapace_width: Headers = ["carapace_width_mm"]
    """In `units.length`."""
    chela_height: Headers = ["chela_height_mm"]
    """In `units.length`; it classes males as mature."""
    abdomen_width: Headers = ["abdomen_width_mm"]
    """In `units.length`; it classes females as mature."""
    shell_condition: Headers = ["shell_condition"]
    """One of `shell_codes`."""
    eggs: Headers = ["eggs_remaining"]
    """A record in any of these columns is an egg record."""
    clutch: Headers = ["eggs_remaining"]
    """Optional: the fullness of the egg clutch, as one of `clutch_codes`."""
    bitter_crab: Headers = ["bitter_crab"]
    """Optional: 1 with bitter crab disease, 0 without, blank if not examined."""


class Columns(Section):
    tows: TowColumns = TowColumns()
    """The headers of the files of tows."""
    crabs: CrabColumns = CrabColumns()
    """The headers of the files of crabs."""


class SexCodes(Section):
    male: Codes = ["1"]
    """A code, or a list of them."""
    female: Codes = ["2"]
    """A code, or a list of them."""


class Units(Notation):
    swept_area: Literal["m2", "km2"] = "m2"
    """The same in every year."""
    length: Literal["mm", "cm"] = "mm"
    """Of carapace, chela and abdomen, the same in every year."""


class TowFilter(Section):
    equals: dict[str, Codes] | None = None
    """For each header, the code or codes that keep a tow."""
    prefiltered_header: Headers = []
    """A file with this header holds only tows to keep, so `equals` does not apply to it."""
    months: list[Annotated[int, Field(ge=1, le=12)]] | None = None
    """The months of the survey; by default all."""


class Limits(Section):
    """Where oddities stop being counted and start to mean a damaged or misread file."""

    stray_share: float = Field(default=0.1, ge=0, le=1)
    """The largest share of crabs with one oddity, such as no tow, or of tows blank in a filter's column."""
    unclassed_share: float = Field(default=0.25, ge=0, le=1)
    """The largest share of a category's possible members that may lack a measurement that it needs."""
    empty_tows_in_a_row: int = Field(default=20, ge=1)
    """More tows in a row than this, and than 5% of the year's, without a crab record mean a file cut short."""
    tiny_crabs_alone: int = Field(default=20, ge=1)
    """A tow of more crabs than this, all under `smallest_median_width_mm`, is odd: perhaps in centimetres."""
    swept_area_factor: float = Field(default=5, gt=1)
    """A tow whose area is this many times off its year's median is odd. A year so far off the others is refused."""
    odd_tow_share: float = Field(default=0.05, ge=0, le=1)
    """The largest share of a year's tows that may be odd in one way. One odd tow is always allowed."""
    on_land_share: float = Field(default=0.05, ge=0, le=1)
    """The largest share of a year's tows to which the bathymetry may give no depth. One is always allowed."""
    swept_area_km2: tuple[PositiveFloat, PositiveFloat] = (1e-5, 10)
    """The range of a swept area: wide enough for any trawl, and narrow enough to catch the wrong unit."""
    largest_size_mm: PositiveFloat = 300
    """No carapace, chela or abdomen is larger."""
    smallest_median_width_mm: float = Field(default=15, ge=0)
    """A year whose crabs have a smaller median width was measured in centimetres."""
    width_factor: float = Field(default=2, gt=1)
    """How many times the width of a year's large crabs (the 99th percentile) may be off the other years'."""
    bottom_temperature_c: tuple[float, float] = (-2.5, 25)
    """A temperature outside this range is counted, and taken as unrecorded."""


class MaturityLine(Section):
    """Mature when carapace × ln CW + part × ln (chela height or abdomen width) + intercept is positive."""

    carapace: float
    """The coefficient of ln carapace width, in mm."""
    part: float
    """The coefficient of ln chela height for males, or ln abdomen width for females, in mm."""
    intercept: float
    """The constant term."""


class ClawCurve(Section):
    """Mature when chela height is above coefficient × CW^exponent, in mm."""

    coefficient: PositiveFloat
    """The chela height on the curve at a width of 1 mm."""
    exponent: PositiveFloat
    """The power of carapace width."""


class Maturity(Section):
    male: MaturityLine = MaturityLine(carapace=-0.7889259, part=0.6144883, intercept=1.7605142)
    """The line that classes males; by default the southern Gulf's."""
    male_claw: ClawCurve | None = None
    """The male line written as a power curve, as in Newfoundland. It replaces `male`."""
    female: MaturityLine = MaturityLine(carapace=-16.423, part=14.756, intercept=14.900)
    """The line that classes females without an egg record; by default the southern Gulf's."""
    male_never_under_mm: float = 40
    """A narrower male is immature, whatever its claw."""
    male_always_over_mm: float = 125
    """A wider male is mature, whatever its claw."""


class Weight(Section):
    coefficient_g: PositiveFloat = 0.0002665
    """A crab weighs coefficient_g × CW^exponent grams, with CW in mm."""
    exponent: PositiveFloat = 3.098
    """The power of carapace width."""


class CategorySettings(Section):
    unit: Literal["t", "crabs"]
    """Whether to weigh the crabs or count them."""
    sex: Literal["male", "female"] | None = None
    """By default both."""
    mature: bool | None = None
    """By default both mature and immature."""
    min_width_mm: float | None = None
    """The smallest carapace width, included."""
    below_width_mm: float | None = None
    """The upper bound of carapace width, excluded."""
    shell_conditions: list[int] | None = None
    """By default all."""

    @model_validator(mode="after")
    def _widths_in_order(self) -> Self:
        if self.below_width_mm is not None and self.below_width_mm <= (self.min_width_mm or 0):
            raise ValueError("below_width_mm must be above min_width_mm.")
        return self


class SurveySettings(Section):
    tows: str
    """The file of tows; {year} stands for the survey year. Without it, one file holds all years."""
    crabs: str
    """The file of crabs, named likewise."""
    missing_years: list[int] = []
    """Years without raw files. Any other year that lacks them is an error; one outside the run's range is ignored."""
    columns: Columns = Columns()
    """For each field, a header or a list of alternatives."""
    sex_codes: SexCodes = SexCodes()
    """A crab with any other code is counted and left out."""
    shell_codes: list[int] = [1, 2, 3, 4, 5]
    """Any other shell condition is taken as unrecorded."""
    clutch_codes: list[int] = [0, 1, 2, 3, 4]
    """The codes of clutch fullness. Any other is counted, and taken as unrecorded."""
    limits: Limits = Limits()
    """Where oddities stop being counted and start to stop the run."""
    units: Units = Units()
    """How the files write areas, sizes, positions and dates."""
    keep_tows: TowFilter = TowFilter()
    """Which tows are the survey. The others, and their crabs, are counted and not validated."""
    maturity: Maturity = Maturity()
    """How crabs are classed as mature."""
    weight: Weight = Weight()
    """How a crab's weight follows from its width."""
    categories: dict[Name, CategorySettings] = Field(min_length=1)
    """The groups of crabs to estimate, by name."""


class Cleaning(StepSettings):
    survey: SurveySettings
    projection: str
    first_assessed_year: int | None
    """Given with a file of all years, which need not have a survey in the years before this one."""


class ComparingYears(StepSettings):
    survey: SurveySettings
    years: list[int]
