"""The `biomass.trap_survey` section: where its sets and crabs are, and what to make of them."""

from typing import Literal, Self

from pydantic import Field, PositiveFloat, PositiveInt, model_validator

from opilio.config.estimators import OgmapSettings
from opilio.config.region import Strata
from opilio.config.section import DataFile, Name, Section
from opilio.config.survey import Codes, Headers, Units

Mesh = Literal["large", "small"]


class TrapColumns(Section):
    """Each column is a header, or a list of which the first present is read."""

    set: Headers = ["set"]
    """In both files. It names one mesh at one station on one day, and is unique in its file."""
    date: Headers = ["date"]
    """Of the set."""
    longitude: Headers = ["longitude"]
    """Of the set."""
    latitude: Headers = ["latitude"]
    """Of the set."""
    mesh: Headers = ["mesh"]
    """Holds one of `mesh_codes`."""
    traps: Headers = ["traps"]
    """The number of traps whose crabs were measured."""
    core: Headers = ["core"]
    """1 at a core station, else 0."""
    station: Headers = ["station"]
    """Read only for `core_rule`."""
    sex: Headers = ["sex"]
    """Of the crab."""
    carapace_width: Headers = ["carapace_width_mm"]
    """Of the crab."""
    shell_condition: Headers = ["shell_condition"]
    """Of the crab."""
    chela_height: Headers = ["chela_height_mm"]
    """Optional."""
    abdomen_width: Headers = ["abdomen_width_mm"]
    """Optional."""
    eggs: Headers = ["eggs_remaining"]
    """Optional."""
    bitter_crab: Headers = ["bitter_crab"]
    """Optional."""


class MeshCodes(Section):
    large: Codes = ["large"]
    """The code or codes of commercial mesh."""
    small: Codes = ["small"]
    """The code or codes of small mesh."""


class CoreRule(Section):
    """A core station was sampled in `years_sampled` of the `of_years` years that end with `as_of`."""

    as_of: int
    """The last year of the period that decides."""
    years_sampled: PositiveInt = 7
    """The fewest years in which a core station was sampled."""
    of_years: PositiveInt = 10
    """The length of that period."""


class TrapSurveySettings(Section):
    sets: DataFile
    """The table of sets."""
    crabs: DataFile
    """One file each for all years, or one a year with {year}. Sex and shell codes are those of `survey`."""
    missing_years: list[int] = []
    """With {year}, the years without trap files. A year of `survey.missing_years` is read if it has them."""
    columns: TrapColumns = TrapColumns()
    mesh_codes: MeshCodes = MeshCodes()
    units: Units = Units()
    """Of lengths, positions and dates."""
    stations: Literal["core", "all"] = "core"
    """The stations behind catch rates and sizes. OgTrap uses all."""
    core_rule: CoreRule | None = None
    """Finds the core stations from their history, in place of the `core` column."""
    large_mesh_categories: list[Name] | None = Field(default=None, min_length=1)
    """Given catch rates and OgTrap totals from large mesh; by default `biomass.category`."""
    small_mesh_categories: list[Name] = []
    """Given catch rates from small mesh."""
    shell_groups: dict[Name, list[int]] = {"soft": [1], "new": [2], "old": [3, 4, 5]}
    """The shell conditions in each group that catch rates are split by."""
    size_bin_mm: PositiveFloat = 3.0
    """The width of the classes of the size frequencies."""
    trap_area_km2: PositiveFloat = 0.01
    """The area that one trap is taken to empty."""
    footprint: Strata | None = None
    """Strata that follow the fishery. OgTrap totals the part of each polygon that is in them; by default, all of it."""
    ogtrap: OgmapSettings = OgmapSettings()
    """OgTrap's kernel. Its headline is the first of the large-mesh categories."""

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        if ("{year}" in self.sets) != ("{year}" in self.crabs):
            raise ValueError("put {year} in both sets and crabs, or in neither.")
        if self.core_rule and "{year}" in self.sets:
            raise ValueError("core_rule needs the sets of all years in one file.")
        grouped = [code for codes in self.shell_groups.values() for code in codes]
        if len(grouped) != len(set(grouped)) or self.shell_groups.keys() & {"all", "unknown"}:
            raise ValueError('a shell condition can be in one group only, and no group is called "all" or "unknown".')
        return self

    def categories(self, headline: str) -> dict[Mesh, list[str]]:
        return {"large": self.large_mesh_categories or [headline], "small": self.small_mesh_categories}
