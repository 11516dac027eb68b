"""Figures made small enough to embed by the hundred."""

from io import BytesIO

from PIL import Image


def with_palette(png: bytes) -> tuple[bytes, tuple[int, int]]:
    """The image in 256 colours, at about a quarter of the bytes, and its size in pixels."""
    image = Image.open(BytesIO(png)).convert("RGB").quantize(256, Image.Quantize.FASTOCTREE)
    palette = image.getpalette() or []
    # The background is averaged with the palest greys, and would show against the page.
    for start in range(0, len(palette), 3):
        if min(palette[start : start + 3]) >= 250:
            palette[start : start + 3] = [255, 255, 255]
    image.putpalette(palette)
    small = BytesIO()
    image.save(small, "png")
    return small.getvalue(), image.size
