"""The checks that several stages make. A stage that makes one lists it in its outputs.py."""

from operator import gt, lt

from opilio.base.language import Phrase
from opilio.base.outputs import Check

_MORE_DRAWS = Phrase("Raise the stage's draws, or reconsider its priors.")

RHAT = Check("rhat", Phrase("Disagreement between chains, R-hat"), _MORE_DRAWS, 1.01, passes=lt)
ESS_BULK = Check("ess_bulk", Phrase("Effective sample size, centre"), _MORE_DRAWS, 400, passes=gt)
ESS_TAIL = Check("ess_tail", Phrase("Effective sample size, tails"), _MORE_DRAWS, 400, passes=gt)
DIVERGENCES = Check("divergences", Phrase("Divergent transitions"), Phrase("Raise the stage's target_accept."), 0)
SAMPLER_CHECKS = [RHAT, ESS_BULK, ESS_TAIL, DIVERGENCES]
HINDCAST_SKILL = Check(
    "hindcast_skill",
    Phrase("Error of past forecasts over that of no change"),
    Phrase("Give the forecast little weight: repeating the last value has done better."),
    1,
)
