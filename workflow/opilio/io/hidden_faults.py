"""The survey's faults that `opilio check` would miss, because the jobs that find them wait for one that failed."""

import sys
from collections.abc import Sequence
from pathlib import Path

from opilio.config.load import Assessment
from opilio.io.faults import Faults
from opilio.io.survey_years import read_survey_year, refuse_unit_changes, typical_values


def print_hidden_faults(assessment: Assessment, region_output: str, cleaned: Sequence[str]) -> None:
    """A failed region hides each year's own faults, and a failed year hides the changes of unit."""
    survey, region_was_read = assessment.config.survey, Path(region_output).exists()
    if not survey or (region_was_read and all(Path(path).exists() for path in cleaned)):
        return
    in_files, typical = Faults(), {}
    for year in assessment.survey_years:
        tow_file, crab_file = assessment.file(survey.tows, year), assessment.file(survey.crabs, year)
        if tow_file.exists() and crab_file.exists():  # A download may have failed.
            tows, crabs = read_survey_year(tow_file, crab_file, year, survey, in_files)
            if tows is not None and crabs is not None:
                typical[year] = typical_values(tows[tows.left_out == ""], crabs[crabs.left_out == ""])
    hidden = Faults() if region_was_read else in_files
    hidden.attempt(refuse_unit_changes, typical, survey)
    if hidden:
        print(f"\n{hidden}\n", file=sys.stderr)
