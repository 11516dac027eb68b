"""What the sections call an estimator or a quantity."""

import pandas as pd
import pytest

from opilio.base.language import speaking
from opilio.files.write import write_table
from opilio.stages.biomass.section.estimators import estimator_section
from opilio.stages.biomass.settings import BiomassSettings
from opilio.stages.selftest.section import quantity_label


def test_without_depth_no_estimator_is_called_kriging_with_depth(tmp_path):
    totals = pd.DataFrame({"estimator": ["ked", "ok", "ogmap"], "estimate": [100, 100, 80], "se": 5, "lower": 70})
    totals = totals.assign(upper=110, year=2012, category="males", polygon="bank", unit="t")
    write_table(totals, tmp_path / "tables/biomass_estimators.csv")
    settings = BiomassSettings(category="males", polygon="bank").without_drift()
    section = estimator_section(tmp_path, settings, has_depth=False)
    assert [text.partition(" of ")[0] for text in section.results] == ["Ogmap gives 80%"]
    assert section.tables[0].rows.Estimator.tolist() == ["Kriging without depth", "Ogmap"]
    assert section.charts[0].figure.axes[0].get_legend_handles_labels()[1] == ["Kriging without depth", "Ogmap"]


@pytest.mark.parametrize(
    ("name", "language", "label"),
    [
        ("carrying_capacity_pella_tomlinson", "en", "Carrying capacity, Pella–Tomlinson"),
        ("carrying_capacity_fox_3K", "en", "Carrying capacity, 3K"),
        ("absolute_biomass", "fr", "Biomasse commerciale absolue"),
    ],
)
def test_a_self_tests_quantity_has_the_readers_words(name, language, label):
    with speaking(language):
        assert quantity_label(name) == label
