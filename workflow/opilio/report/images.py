"""Figures made small enough to embed by the hundred."""

from io import BytesIO

from PIL import Image

_CLEAR = 255


def with_palette(image: Image.Image) -> bytes:
    """A PNG in 256 colours, at about a quarter of the bytes. What is wholly clear stays clear."""
    opaque, alpha = Image.new("RGB", image.size, "white"), image.getchannel("A")
    opaque.paste(image, mask=alpha)
    reduced = opaque.quantize(_CLEAR, Image.Quantize.FASTOCTREE)
    palette = [*(reduced.getpalette() or []), *[255] * 768][:768]
    # The background is averaged with the palest greys, and would show against the page.
    for start in range(0, len(palette), 3):
        if min(palette[start : start + 3]) >= 250:
            palette[start : start + 3] = [255, 255, 255]
    reduced.putpalette(palette)
    reduced.paste(_CLEAR, mask=alpha.point(lambda level: 255 * (level == 0)))
    small = BytesIO()
    reduced.save(small, "png", transparency=_CLEAR)
    return small.getvalue()
