import re
import shlex
import shutil

import pandas as pd
import pytest
from commands import ROOT, succeed
from manual_pages import blocks

PAGE, FILES = ROOT / "docs/tutorial.md", ROOT / "docs/tutorial"
# The simulator's own totals, which docs/simulate_tutorial.py prints.
TRUE_BIOMASS_T = {2023: 55_857, 2024: 50_999}


def test_the_page_shows_the_files_as_they_are():
    assert blocks(PAGE, "yaml") == [(FILES / "config.yaml").read_text()]
    for shown, name in zip(blocks(PAGE, "none"), ["tows.2023.csv", "crabs.2023.csv"], strict=True):
        assert (FILES / name).read_text().startswith(shown)


@pytest.mark.slow
def test_each_command_prints_what_the_page_shows_and_the_intervals_hold_the_truth(tmp_path):
    folder = shutil.copytree(FILES, tmp_path / "tutorial")
    steps = list(zip(blocks(PAGE, "sh"), blocks(PAGE, "text"), strict=True))
    assert [command.split()[1] for command, _ in steps] == ["check", "run", "run", "diff", "audit"]
    for command, shown in steps:
        printed = succeed(*shlex.split(command), cwd=folder)
        assert set(shown.splitlines()) <= set(printed.splitlines()), printed
        assert "FAILED" not in printed

    for name in re.findall(r"`((?:advice|report|tables)\.[\w.]+)`", PAGE.read_text()):
        assert (folder / "results/tutorial" / name).exists()
    assert "simulated" in (folder / "results/tutorial/advice.en.html").read_text().lower()
    biomass = pd.read_csv(folder / "results/2024/tables/biomass.csv").query("category == 'commercial'")
    assert biomass.year.map(TRUE_BIOMASS_T).between(biomass.lower, biomass.upper).tolist() == [True, True]
