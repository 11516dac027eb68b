"""Make the README's picture of page one: python docs/draw_page_one.py results/sgsl-current

It needs LibreOffice's soffice, and Poppler's pdftoppm.
"""

import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image, ImageOps

PICTURE = Path(__file__).with_name("advice_page_one.png")


def draw_page_one(results: Path, picture: Path, dots_per_inch: int) -> None:
    with TemporaryDirectory() as scratch:
        # With a profile of its own, LibreOffice converts even while it is open.
        soffice = ["soffice", f"-env:UserInstallation={Path(scratch).as_uri()}", "--headless", "--convert-to", "pdf"]
        subprocess.run([*soffice, (results / "advice.en.docx").resolve()], cwd=scratch, check=True)
        pdftoppm = ["pdftoppm", "-png", "-r", str(dots_per_inch), "-singlefile"]
        subprocess.run([*pdftoppm, "advice.en.pdf", "page"], cwd=scratch, check=True)
        with Image.open(Path(scratch) / "page.png") as page:
            ImageOps.expand(page, 1, "gray").quantize(128, Image.Quantize.FASTOCTREE).save(picture, optimize=True)


if __name__ == "__main__":
    draw_page_one(Path(sys.argv[1]), PICTURE, 120)
