"""The cleaned survey's tables and checks. It has no target of its own: the biomass stage publishes them."""

from operator import gt

from opilio.base.language import Phrase
from opilio.base.outputs import ACCOUNT_COLUMNS, Check, Table, Unit

TITLES: dict[str, Phrase] = {}
TABLES = [
    Table(
        "quality",
        "What became of every row of the files of tows and crabs",
        "year file record outcome reason",
        {"year": Unit.YEAR, "file record": Unit.TEXT, **ACCOUNT_COLUMNS},
    ),
    Table(
        "tow_densities",
        "Each tow's catch of each category",
        "year tow category",
        {"year": Unit.YEAR, "tow tow_id date category": Unit.TEXT, "quality": Unit.LABEL, "count": Unit.COUNT}
        | {"longitude latitude": Unit.DEGREES, "x_km y_km": "km", "depth_m": "m", "density": Unit.DENSITY}
        | {"measured": Unit.COUNT, "stratum": Unit.TEXT, "stratum_area_km2": "km²"},
    ),
    Table(
        "mature_shares",
        "The fitted share by which males without a claw measurement count as mature",
        "year shell_condition width_mm",
        {"year": Unit.YEAR, "shell_condition": Unit.LABEL, "width_mm": "mm"}
        | {"males classed mature": Unit.COUNT, "share se": Unit.FRACTION},
    ),
]

UNUSED_FACTOR = Check(
    "unused_sampling_column",
    Phrase("Share of rows with a sampling factor or count that is not used"),
    Phrase(
        "Name it as sampling_factor, sampling_fraction or count among the file's columns, or list it in "
        "survey.columns.ignored. Until then each row is one crab, and the totals may be far too low."
    ),
    0,
)
UNIT_IN_HEADER = Check(
    "header_names_another_unit",
    Phrase("Headers that name another unit than the config"),
    Phrase("Mend the unit in survey.units or the category's density_unit, or rename the column."),
    0,
)
# About the standard error of a survey's total.
UNCOUNTED_CRABS = Check(
    "uncounted_share",
    Phrase("Share of the crabs that could be in the category, and lack a measurement that it needs"),
    Phrase(
        "The total is too low by up to this share. For males without a chela height, set "
        "survey.maturity.unmeasured_males to fitted. For females, set survey.immature_egg_codes."
    ),
    0.1,
)
UNSEXED_CRABS = Check(
    "unsexed_share",
    Phrase("Share of the crabs caught that are left out for an unknown sex"),
    Phrase("Check survey.sex_codes, and those rows' counts and sampling factors."),
)
MATURE_SHARE_ERROR = Check(
    "mature_share_error",
    Phrase("Relative error that the fitted mature share may add to the category"),
    Phrase("Few claws were measured at these sizes, and the total's interval leaves that out. Add years with more."),
    0.2,
)
MATURE_FEMALES = Check(
    "females_all_mature",
    Phrase("Share of the smallest tenth of the females that are mature"),
    Phrase("Any value in a column of eggs means mature. List those that mean immature in survey.immature_egg_codes."),
    0.5,
)
OTHER_SPECIES = Check(
    "other_species_share",
    Phrase("Share of the crabs that are of another species than most"),
    Phrase("All are counted. Choose one species in survey.keep_crabs, or list the column in survey.columns.ignored."),
    0.01,
)
NEW_YEAR_PAUSE = Check(
    "survey_across_new_year",
    Phrase("Days without a tow around New Year"),
    Phrase(
        "The survey runs across New Year, and calendar years cut it in two. Set survey.columns.tows.survey_year or "
        "survey.first_month."
    ),
    60,
    passes=gt,
)
EMPTY_RUN = Check(
    "empty_tows_in_a_row",
    Phrase("Tows in a row without a crab record"),
    Phrase("They count as zeros. If no crab is missing from the file, raise survey.limits.empty_tows_in_a_row."),
)
REPEATED_POSITIONS = Check(
    "repeated_positions",
    Phrase("Share of the rows of densities that repeat a position"),
    Phrase("Each row counts as a tow. Add up a tow's sizes or species in one row, or name survey.columns.tows.key."),
    0.25,
)
CHECKS = [
    UNUSED_FACTOR,
    UNIT_IN_HEADER,
    UNCOUNTED_CRABS,
    UNSEXED_CRABS,
    MATURE_SHARE_ERROR,
    MATURE_FEMALES,
    OTHER_SPECIES,
    NEW_YEAR_PAUSE,
    EMPTY_RUN,
    REPEATED_POSITIONS,
]
