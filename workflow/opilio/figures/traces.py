"""Each chain's draws in order."""

from collections.abc import Mapping

import numpy as np

from opilio.figures.canvas import BLUE, GREEN, ORANGE, PINK, RED, SKY, Chart, panels, shared_legend
from opilio.language import say

_DRAWS_SHOWN = 200


def traces(draws: Mapping[str, np.ndarray], name: str, title: str) -> Chart:
    """One panel for each label's draws, shaped (chain, draw)."""
    figure, axes = panels(len(draws), say("Draw after tuning"), say("Value"), (3.2, 2.0))
    colours = (BLUE, ORANGE, GREEN, PINK, SKY, RED)
    for panel, (label, chains) in zip(axes, draws.items(), strict=True):
        shown = np.arange(0, chains.shape[1], max(1, chains.shape[1] // _DRAWS_SHOWN))
        for number, chain in enumerate(chains):
            colour = colours[number % len(colours)]
            panel.plot(
                shown,
                chain[shown],
                color=colour,
                linewidth=0.5,
                alpha=0.7,
                label=say("Chain {number}", number=number + 1),
            )
        panel.set_title(label)
    shared_legend(figure)
    caption = say("Chains that have converged overlap and do not drift. Long chains are thinned.")
    return Chart(name, title, caption, figure, diagnostic=True)
