"""The `survey` section: where the files are, how they are written, and what to count."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, PositiveFloat, model_validator

from opilio.base.settings import DataFile, Name, Notation, Section, StepSettings
from opilio.stages.survey.settings.units import AreaUnit, DensityUnit

Headers = Annotated[list[str], BeforeValidator(lambda given: [given] if isinstance(given, str) else given)]
Codes = Annotated[
    list[str], BeforeValidator(lambda given: [str(code) for code in (given if isinstance(given, list) else [given])])
]


def _refuse_letters(given: Any) -> Any:
    codes = given.values() if isinstance(given, dict) else given if isinstance(given, list) else []
    if letters := [code for code in codes if isinstance(code, str) and any(map(str.isalpha, code))]:
        raise ValueError(
            f'"{letters[0]}" is not a number. Give each of the file\'s codes a number in survey.shell_codes or '
            "survey.clutch_codes, as in {new: 2, old: 4}, and use those numbers in every other key."
        )
    return given


CodeNumbers = Annotated[list[int], BeforeValidator(_refuse_letters)]
NumberedCodes = Annotated[list[int] | dict[str, int], BeforeValidator(_refuse_letters)]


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
    """The day of the tow. Without a `key`, crabs join tows on it and on `tow_number`."""
    day: Headers = ["day"]
    """With `month` and `year`, for a file that has no `date`."""
    month: Headers = ["month"]
    """A number or a name."""
    year: Headers = ["year"]
    """All four digits."""
    tow_number: Headers = ["tow_number"]
    """Tells apart the tows of one day."""
    key: Headers | None = None
    """Joins rows to tows in place of the date and `tow_number`: one header, or several that together name a tow. By
    default, that of the tows."""
    survey_year: Headers | None = None
    """The year of the survey, where it is not the date's. Crabs need it only if their key recurs in other years."""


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
    depth: Headers | None = None
    """In `units.depth`. If named, it overrides the bathymetry. Without one, or in `densities`, `depth_m` is read."""
    stratum: Headers | None = None
    """Optional: the tow's stratum, for STRAP. In `densities`, `stratum` is read."""
    stratum_area: Headers | None = None
    """Optional: the area of the tow's stratum in that year, in `units.stratum_area`."""
    sampling_factor: Headers | None = None
    """Optional: the crabs caught for each one measured, where one factor holds for the whole tow."""
    sampling_fraction: Headers | None = None
    """Optional, in place of `sampling_factor`: the share of the tow's catch that was measured."""
    count: Headers | None = None
    """Optional, in place of either: all the crabs caught in the tow, of which its rows of crabs are a sample."""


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
    maturity: Headers | None = None
    """Optional: one of `maturity_codes`. It overrides claws, abdomens and eggs."""
    count: Headers | None = None
    """Optional: how many measured crabs a row stands for."""
    sampling_factor: Headers | None = None
    """Optional: the crabs caught for each one measured."""
    sampling_fraction: Headers | None = None
    """Optional, in place of `sampling_factor`: the share of the catch that was measured."""


class Columns(Section):
    tows: TowColumns = TowColumns()
    """The headers of the files of tows."""
    crabs: CrabColumns = CrabColumns()
    """The headers of the files of crabs."""
    ignored: Headers = []
    """Headers that look like those of a sampling factor, a count or a species, and are to be passed over."""


class SexCodes(Section):
    male: Codes = ["1"]
    """A code, or a list of them."""
    female: Codes = ["2"]
    """A code, or a list of them."""


class MaturityCodes(Section):
    mature: Codes = ["1"]
    """A code, or a list of them."""
    immature: Codes = ["0"]
    """A code, or a list of them."""

    @model_validator(mode="after")
    def _one_meaning_each(self) -> Self:
        if both := set(self.mature) & set(self.immature):
            raise ValueError(f'"{min(both)}" is both mature and immature. Keep it in one list.')
        return self


class Units(Notation):
    swept_area: AreaUnit = "m2"
    """The same in every year. `nmi2` is square nautical miles."""
    length: Literal["mm", "cm"] = "mm"
    """Of carapace, chela and abdomen, the same in every year."""


class SurveyUnits(Units):
    depth: Literal["m", "fathoms", "ft"] = "m"
    """Of the tows' own depths."""
    stratum_area: AreaUnit = "km2"
    """Of `columns.tows.stratum_area`."""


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
    """More tows in a row than this, and than 5% of the year's, without a crab record fail a check. Where the file of
    crabs ends just before them, they stop the run."""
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
    unmeasured_males: Literal["left_out", "fitted"] = "left_out"
    """What a male without a chela height is: in no category that depends on maturity, or counted by the mature share
    fitted at his size and shell. The fit takes all the run's surveys, so adding one changes the others a little."""
    old_shell_conditions: CodeNumbers = [3, 4, 5]
    """In that fit, these shell conditions borrow from each other, and so do the rest."""


class Weight(Section):
    coefficient_g: PositiveFloat = 0.0002665
    """A crab weighs coefficient_g × CW^exponent grams, with CW in mm."""
    exponent: PositiveFloat = 3.098
    """The power of carapace width."""


class CategorySettings(Section):
    unit: Literal["t", "crabs"]
    """Whether to weigh the crabs or count them. With `density_unit`, it follows from that."""
    sex: Literal["male", "female"] | None = None
    """By default both."""
    mature: bool | None = None
    """By default both mature and immature."""
    min_width_mm: float | None = None
    """The smallest carapace width, included."""
    below_width_mm: float | None = None
    """The upper bound of carapace width, excluded."""
    shell_conditions: CodeNumbers | None = None
    """By default all."""
    column: str | None = None
    """With `survey.densities`: its header there; by default its name. The keys above then select nothing."""
    density_unit: str | None = None
    """With `survey.densities`: g, kg, t, lb or crabs, over m2, ha, km2 or nmi2, as in `kg/km2`."""

    @property
    def criteria(self) -> dict[str, Any]:
        return self.model_dump(exclude={"column", "density_unit"})

    @model_validator(mode="before")
    @classmethod
    def _unit_follows_density_unit(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        if not (written := given.get("density_unit")):
            if given.get("column"):
                raise ValueError("give the column's density_unit, such as kg/km2, t/nmi2 or crabs/km2.")
            return given
        unit = DensityUnit.parse(str(written)).total
        if given.get("unit") not in (None, unit):
            raise ValueError(f"densities in {written} give totals in {unit}, not {given['unit']}. Mend or remove unit.")
        return given | {"unit": unit}

    @model_validator(mode="after")
    def _widths_in_order(self) -> Self:
        if self.below_width_mm is not None and self.below_width_mm <= (self.min_width_mm or 0):
            raise ValueError("below_width_mm must be above min_width_mm.")
        return self


class SurveySettings(Section):
    config_key: ClassVar[str] = "survey"

    tows: str | None = None
    """The file of tows; {year} stands for the survey year. Without it, one file holds all years."""
    crabs: str | None = None
    """The file of crabs, named likewise."""
    densities: str | None = None
    """In place of both, named likewise: a row for each tow, with `year`, `longitude`, `latitude`, a column for each
    category, and optionally `depth_m` and `stratum`. Other headers go in `columns.tows`."""
    stratum_areas: DataFile | None = None
    """In place of `columns.tows.stratum_area`: a table of stratum, area_km2, and optionally year."""
    first_month: int | None = Field(default=None, ge=1, le=12)
    """For a survey that crosses New Year without a column of survey years: a tow of an earlier month is of the year
    before. 1 says that calendar years are meant."""
    missing_years: list[int] = []
    """Years without raw files. Any other year that lacks them is an error; one outside the run's range is ignored."""
    columns: Columns = Columns()
    """For each field, a header or a list of alternatives."""
    sex_codes: SexCodes = SexCodes()
    """A crab with any other code is counted and left out."""
    shell_codes: NumberedCodes = [1, 2, 3, 4, 5]
    """The shell conditions: a list of numbers, or the number for each of the file's codes, as `{N: 2, H: 3, O: 4}`.
    Any other is taken as unrecorded."""
    clutch_codes: NumberedCodes = [0, 1, 2, 3, 4]
    """The codes of clutch fullness, given likewise. Any other is counted, and taken as unrecorded."""
    immature_egg_codes: Codes = []
    """Codes in the columns of eggs that mean an immature female, such as a clutch size of 0."""
    maturity_codes: MaturityCodes = MaturityCodes()
    """Of `columns.crabs.maturity`. Any other is counted, and taken as unrecorded."""
    limits: Limits = Limits()
    """Where oddities stop being counted and start to stop the run."""
    units: SurveyUnits = SurveyUnits()
    """How the files write areas, sizes, positions and dates."""
    keep_tows: TowFilter = TowFilter()
    """Which tows are the survey. The others, and their crabs, are counted and not validated."""
    keep_crabs: dict[str, Codes] = {}
    """For each header of the crabs, such as that of species, the code or codes that keep a row."""
    maturity: Maturity = Maturity()
    """How crabs are classed as mature."""
    weight: Weight = Weight()
    """How a crab's weight follows from its width."""
    categories: dict[Name, CategorySettings] = Field(min_length=1)
    """The groups of crabs to estimate, by name."""

    @property
    def tow_file(self) -> str:
        """The file with a row for each tow."""
        return self.densities or self.tows or ""

    @property
    def files(self) -> list[str]:
        return [name for name in (self.tows, self.crabs, self.densities) if name]

    @property
    def names_strata(self) -> bool:
        """Whether the tows may carry their stratum."""
        return bool(self.densities or self.columns.tows.stratum or self.states_stratum_areas)

    @property
    def states_stratum_areas(self) -> bool:
        return bool(self.stratum_areas or self.columns.tows.stratum_area)

    @property
    def pools_years(self) -> bool:
        """If so, a year's densities depend on the other years' crabs."""
        return bool(self.crabs) and self.maturity.unmeasured_males == "fitted"

    @property
    def has_calendar_years(self) -> bool:
        return not self.columns.tows.survey_year and (self.first_month or 1) == 1

    @model_validator(mode="after")
    def _one_kind_of_files(self) -> Self:
        if self.densities and (self.tows or self.crabs):
            raise ValueError("densities takes the place of tows and crabs. Remove those two, or set them to null.")
        if not self.densities and None in (self.tows, self.crabs):
            raise ValueError("name the files of both tows and crabs, or one of densities.")
        for name, category in self.categories.items():
            if self.densities and not category.density_unit:
                raise ValueError(f"categories.{name} needs a column and its density_unit, such as kg/km2.")
            if category.density_unit and not self.densities:
                raise ValueError(f"categories.{name}.density_unit is for survey.densities. Remove it, and column.")
        return self

    @model_validator(mode="after")
    def _columns_agree(self) -> Self:
        tows, crabs = self.columns.tows, self.columns.crabs
        if crabs.key and len(crabs.key) != len(tows.key or ()):
            raise ValueError("columns.crabs.key needs as many headers in columns.tows.key.")
        if crabs.survey_year and not tows.key:
            raise ValueError("crabs joined by date take their tow's year. Name survey_year in columns.tows only.")
        if tows.survey_year and self.first_month:
            raise ValueError("set first_month or columns.tows.survey_year, not both.")
        if tows.stratum_area and self.stratum_areas:
            raise ValueError("set stratum_areas or columns.tows.stratum_area, not both.")
        if tows.count and (tows.sampling_factor or tows.sampling_fraction):
            raise ValueError("columns.tows.count gives each tow its factor. Remove the other sampling column there.")
        if any(each.sampling_factor and each.sampling_fraction for each in (tows, crabs)):
            raise ValueError("sampling_fraction is one over sampling_factor. Name one of the two columns.")
        if set(crabs.count or ()) & set(crabs.sampling_factor or ()):
            raise ValueError("one column as both count and sampling_factor would be applied twice. Keep one of them.")
        if self.densities and (tows.count or tows.sampling_factor or tows.sampling_fraction):
            raise ValueError("densities are taken as already raised. Remove the sampling column from columns.tows.")
        return self


class Cleaning(StepSettings):
    survey: SurveySettings
    projection: str
    first_assessed_year: int | None
    """Given with a file of all years, which need not have a survey in the years before this one."""


class FittingMatureShares(StepSettings):
    survey: SurveySettings
    years: list[int]


class ComparingYears(StepSettings):
    survey: SurveySettings
    years: list[int]
