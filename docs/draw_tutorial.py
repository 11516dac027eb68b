"""Make the tutorial's pictures from a folder in which it has been followed: python docs/draw_tutorial.py FOLDER"""

import sys
from pathlib import Path

from draw_page_one import draw_page_one
from PIL import Image

PICTURES = Path(__file__).with_name("pictures")
FIGURES = ["tutorial/figures/density_map_2023.png", "tutorial/figures/harvest_rule.png", "2024/figures/biomass.png"]


def main(results: Path) -> None:
    PICTURES.mkdir(exist_ok=True)
    for name in FIGURES:
        with Image.open(results / name) as figure:
            figure.thumbnail((800, 800))
            small = figure.convert("RGB").quantize(256, Image.Quantize.FASTOCTREE)
            small.save(PICTURES / f"tutorial_{Path(name).name}", optimize=True)
    draw_page_one(results / "tutorial", PICTURES / "tutorial_page_one.png", 90)


if __name__ == "__main__":
    main(Path(sys.argv[1]) / "results")
