"""Shrinking a picture until it fits a logo's data: URL."""

import base64
import io
from collections.abc import Iterator
from contextlib import suppress

from PIL import Image, ImageCms, ImageOps, UnidentifiedImageError

from locations.logos import MAX_LOGO, not_a_picture

MAX_PIXELS = 25_000_000
_TOO_MANY_PIXELS = "the picture has more than the limit of 25 megapixels: save it at a smaller size"
_BOX = (480, 240)  # enough for a phone's dense screen
_FORMATS = ("PNG", "JPEG", "WEBP", "GIF", "AVIF", "BMP")
# All that the pictures written here say of themselves. Others may tell where and by whom they were made.
_PLAIN_INFO = {"transparency", "jfif", "jfif_version", "jfif_unit", "jfif_density"}


def _as_url(raw: bytes, kind: str) -> str:
    return f"data:image/{kind.lower()};base64,{base64.b64encode(raw).decode()}"


def fitted(raw: bytes) -> str:
    try:
        image = Image.open(io.BytesIO(raw), formats=_FORMATS)
        if image.width * image.height > MAX_PIXELS:
            raise Image.DecompressionBombError
        is_small = image.width <= _BOX[0] and image.height <= _BOX[1]
        image.draft(None, (2 * _BOX[0], 2 * _BOX[0]))
        image.load()
        is_plain = image.format in ("PNG", "JPEG") and image.info.keys() <= _PLAIN_INFO
        if is_small and is_plain and len(url := _as_url(raw, str(image.format))) <= MAX_LOGO:
            return url
        picture = _upright_and_small(image)
    except UnidentifiedImageError:
        raise ValueError(not_a_picture(raw[:2000])) from None
    except (Image.DecompressionBombError, Image.DecompressionBombWarning):
        raise ValueError(_TOO_MANY_PIXELS) from None
    except (OSError, SyntaxError, ValueError, EOFError, RuntimeError):
        raise ValueError("the picture is damaged or cut short: save it again") from None
    return next(url for url in _ever_smaller(picture) if len(url) <= MAX_LOGO)


def _upright_and_small(image: Image.Image) -> Image.Image:
    """In sRGB with an alpha channel, and without metadata."""
    profile = image.info.get("icc_profile")
    ImageOps.exif_transpose(image, in_place=True)
    if image.mode.startswith("I"):  # 16 bits of grey, which a conversion would clip to white
        image = image.point(lambda level: level / 256).convert("L")
    if image.mode != "CMYK":
        image = image.convert("RGBA")
        image = image.crop(image.getbbox())  # transparent margins would use up the room
    image.thumbnail(_BOX, Image.Resampling.LANCZOS)
    if profile:
        with suppress(ImageCms.PyCMSError):
            mode = "RGB" if image.mode == "CMYK" else "RGBA"
            srgb = ImageCms.createProfile("sRGB")
            image = ImageCms.profileToProfile(image, io.BytesIO(profile), srgb, outputMode=mode) or image
    image = image.convert("RGBA")
    image.info = {}
    return image


def _ever_smaller(picture: Image.Image) -> Iterator[str]:
    """The best first. Only PNG and JPEG, which the oldest phone shows."""

    def saved(image: Image.Image, kind: str, **options: int) -> str:
        image.save(file := io.BytesIO(), kind, optimize=True, **options)
        return _as_url(file.getvalue(), kind)

    is_opaque, image = picture.getchannel("A").getextrema()[0] == 255, picture
    while True:
        yield saved(image.convert("RGB") if is_opaque else image, "PNG")
        if is_opaque:
            yield from (saved(image.convert("RGB"), "JPEG", quality=quality) for quality in (90, 75))
        else:
            yield saved(image.quantize(256, Image.Quantize.FASTOCTREE), "PNG")
        size = max(1, image.width * 7 // 8), max(1, image.height * 7 // 8)
        image = picture.resize(size, Image.Resampling.LANCZOS)
