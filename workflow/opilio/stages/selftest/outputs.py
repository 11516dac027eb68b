"""The self-test's tables and checks."""

from operator import ge

from opilio.base.language import Phrase
from opilio.base.outputs import Check, Table, Unit

TITLES = {"selftest": Phrase("Self-test")}

_NAMES = {"stage quantity broken_assumption": Unit.TEXT}
TABLES = [
    Table(
        "selftest",
        "Bias and coverage of each quantity, with their Monte Carlo errors",
        "stage quantity",
        _NAMES | {"replicates failed": Unit.COUNT, "bias bias_se coverage_{level}": Unit.FRACTION},
    ),
    Table(
        "selftest_replicates",
        "Each refit beside its truth",
        "stage quantity replicate",
        _NAMES
        | {"replicate": Unit.LABEL, "truth estimate lower_{level} upper_{level}": Phrase("that of the quantity")},
    ),
]

COVERAGE = Check(
    "coverage_95",
    Phrase("Coverage of the 95% intervals"),
    Phrase("Take this method's intervals as too narrow. Its page in the manual names the better choice, if any."),
    passes=ge,
)
FAILED_REFITS = Check(
    "failed_refits",
    Phrase("Share of refits that failed"),
    Phrase("Data like yours often cannot support this model: simplify it, or add years."),
    0.05,
)
