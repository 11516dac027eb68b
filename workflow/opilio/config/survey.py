"""The `survey` section: where the tows and crabs are, how they are written, and what to count."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, PositiveFloat, model_validator

from opilio.config.section import Name, Section

Headers = Annotated[list[str], BeforeValidator(lambda given: [given] if isinstance(given, str) else given)]
Codes = Annotated[
    list[str], BeforeValidator(lambda given: [str(code) for code in (given if isinstance(given, list) else [given])])
]


class Position(Section):
    """Columns whose mean is a tow's position."""

    longitude: Headers
    latitude: Headers

    @model_validator(mode="after")
    def _in_pairs(self) -> Self:
        if not self.longitude or len(self.longitude) != len(self.latitude):
            raise ValueError("give one latitude column for each longitude column.")
        return self


class KeyColumns(Section):
    """Each column is a header, or a list of which the first present is read."""

    date: Headers = ["date"]
    day: Headers = ["day"]
    month: Headers = ["month"]
    year: Headers = ["year"]
    tow_number: Headers = ["tow_number"]


class TowColumns(KeyColumns):
    tow_id: Headers = ["tow_id"]
    swept_area: Headers = ["swept_area_m2"]
    quality: Headers | None = None
    positions: list[Position] = [Position(longitude=["longitude"], latitude=["latitude"])]
    bottom_temperature: Headers = ["bottom_temperature_c"]
    """Optional, in °C."""
    vessel: Headers = ["vessel"]
    """Optional."""
    time: Headers = ["time"]
    """Optional: the local time of day, as HH:MM or HH:MM:SS."""


class CrabColumns(KeyColumns):
    crab_number: Headers = ["crab_number"]
    sex: Headers = ["sex"]
    carapace_width: Headers = ["carapace_width_mm"]
    chela_height: Headers = ["chela_height_mm"]
    abdomen_width: Headers = ["abdomen_width_mm"]
    shell_condition: Headers = ["shell_condition"]
    eggs: Headers = ["eggs_remaining"]
    """A record in any of these columns is an egg record."""
    clutch: Headers = ["eggs_remaining"]
    """Optional: the fullness of the egg clutch, as one of `clutch_codes`."""
    bitter_crab: Headers = ["bitter_crab"]
    """Optional: 1 with bitter crab disease, 0 without, blank if not examined."""


class Columns(Section):
    tows: TowColumns = TowColumns()
    crabs: CrabColumns = CrabColumns()


class SexCodes(Section):
    male: Codes = ["1"]
    female: Codes = ["2"]


class Units(Section):
    swept_area: Literal["m2", "km2"] = "m2"
    length: Literal["mm", "cm"] = "mm"
    position: Literal["degrees", "degrees_minutes"] = "degrees"
    hemisphere: Literal["east", "west"] | None = None
    date_format: str = "%Y-%m-%d"


class TowFilter(Section):
    equals: dict[str, Codes] | None = None
    months: list[Annotated[int, Field(ge=1, le=12)]] | None = None


class Limits(Section):
    """Where oddities stop being counted and start to mean a damaged or misread file."""

    stray_share: float = Field(default=0.1, ge=0, le=1)
    unclassed_share: float = Field(default=0.25, ge=0, le=1)
    empty_tows_in_a_row: int = Field(default=20, ge=1)
    swept_area_factor: float = Field(default=5, gt=1)
    bottom_temperature_c: tuple[float, float] = (-2.5, 25)
    """A temperature outside this range is counted, and taken as unrecorded."""


class MaturityLine(Section):
    """Mature when carapace × ln CW + part × ln (chela height or abdomen width) + intercept is positive."""

    carapace: float
    part: float
    intercept: float


class ClawCurve(Section):
    """Mature when chela height is above coefficient × CW^exponent, in mm."""

    coefficient: PositiveFloat
    exponent: PositiveFloat


class Maturity(Section):
    male: MaturityLine = MaturityLine(carapace=-0.7889259, part=0.6144883, intercept=1.7605142)
    male_claw: ClawCurve | None = None
    """The male line written as a power curve, as in Newfoundland. It replaces `male`."""
    female: MaturityLine = MaturityLine(carapace=-16.423, part=14.756, intercept=14.900)
    male_never_under_mm: float = 40
    male_always_over_mm: float = 125


class Weight(Section):
    coefficient_g: PositiveFloat = 0.0002665
    exponent: PositiveFloat = 3.098


class CategorySettings(Section):
    unit: Literal["t", "crabs"]
    sex: Literal["male", "female"] | None = None
    mature: bool | None = None
    min_width_mm: float | None = None
    below_width_mm: float | None = None
    shell_conditions: list[int] | None = None

    @model_validator(mode="after")
    def _widths_in_order(self) -> Self:
        if self.below_width_mm is not None and self.below_width_mm <= (self.min_width_mm or 0):
            raise ValueError("below_width_mm must be above min_width_mm.")
        return self


class SurveySettings(Section):
    tows: str
    crabs: str
    """File names; {year} stands for the survey year."""
    columns: Columns = Columns()
    sex_codes: SexCodes = SexCodes()
    shell_codes: list[int] = [1, 2, 3, 4, 5]
    clutch_codes: list[int] = [0, 1, 2, 3, 4]
    """The codes of clutch fullness. Any other is counted, and taken as unrecorded."""
    limits: Limits = Limits()
    units: Units = Units()
    keep_tows: TowFilter = TowFilter()
    maturity: Maturity = Maturity()
    weight: Weight = Weight()
    categories: dict[Name, CategorySettings] = Field(min_length=1)
