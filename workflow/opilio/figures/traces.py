"""Each chain's draws in order."""

from collections.abc import Mapping

import numpy as np

from opilio.figures.canvas import BLUE, GREEN, ORANGE, PINK, RED, SKY, Chart, panels, shared_legend

_DRAWS_SHOWN = 500


def traces(draws: Mapping[str, np.ndarray], name: str, title: str) -> Chart:
    """One panel for each label's draws, shaped (chain, draw)."""
    figure, axes = panels(len(draws), "Draw after tuning", "Value", (3.2, 2.0))
    colours = (BLUE, ORANGE, GREEN, PINK, SKY, RED)
    for panel, (label, chains) in zip(axes, draws.items(), strict=True):
        shown = np.arange(0, chains.shape[1], max(1, chains.shape[1] // _DRAWS_SHOWN))
        for number, chain in enumerate(chains):
            colour = colours[number % len(colours)]
            panel.plot(shown, chain[shown], color=colour, linewidth=0.5, alpha=0.7, label=f"Chain {number + 1}")
        panel.set_title(label)
    shared_legend(figure)
    return Chart(name, title, "Chains that have converged overlap and do not drift. Long chains are thinned.", figure)
