"""A location's logo: any common picture, shrunk to a data: URL that the visitor's page can hold."""

import base64
import binascii
import hashlib
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from urllib.parse import unquote

from PIL import Image, ImageCms, ImageOps, UnidentifiedImageError

# With these characters in it, the visitor's page stays under 30 kB.
MAX_LOGO = 16_000
MAX_FILE = 10_000_000
TOO_LARGE = "the file is larger than the limit of 10 MB: save the logo at a smaller size"
MAX_PIXELS = 25_000_000
_TOO_MANY_PIXELS = "the picture has more than the limit of 25 megapixels: save it at a smaller size"
_BOX = (480, 240)  # enough for a phone's dense screen
_FORMATS = ("PNG", "JPEG", "WEBP", "GIF", "AVIF", "BMP")
_KINDS = "a PNG, JPEG, WebP, GIF, AVIF or BMP picture"
# All that the pictures written here say of themselves. Others may tell where and by whom they were made.
_PLAIN_INFO = {"transparency", "jfif", "jfif_version", "jfif_unit", "jfif_density"}
_DATA_URL = re.compile(r"data:([^,]{0,100}),", re.IGNORECASE)


def logo_from_text(text: str) -> str:
    """The stored form of a data: URL. What this returns, it returns unchanged."""
    if not (text := text.strip()):
        return ""
    if not (head := _DATA_URL.match(text)):
        raise ValueError("must be a data: URL, like data:image/png;base64,iVBOR... Only loadsite reads a file's path")
    if len(text) > 2 * MAX_FILE:
        raise ValueError(TOO_LARGE)
    body = unquote(text[head.end() :])
    if not head[1].lower().endswith(";base64"):
        raise ValueError(_not_a_picture(body[:2000].encode(errors="replace")))
    try:
        raw = base64.b64decode("".join(body.split()).rstrip("=").encode() + b"==")
    except (binascii.Error, UnicodeError):
        raise ValueError("the data: URL is cut short, or is not base64") from None
    return logo_from_bytes(raw)


def logo_from_file(path: Path) -> str:
    try:
        found = path.stat()
        if not path.is_file():
            raise ValueError(f"{path} is not a file")
        if found.st_size > MAX_FILE:
            raise ValueError(TOO_LARGE)
        return _from_file(path.resolve(), found.st_mtime_ns, found.st_size)
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None


# A chain's locations all name one file.
@lru_cache(maxsize=256)
def _from_file(path: Path, *version: int) -> str:
    return logo_from_bytes(path.read_bytes())


def logo_from_bytes(raw: bytes) -> str:
    if len(raw) > MAX_FILE:
        raise ValueError(TOO_LARGE)
    return _from_small(raw) if len(raw) < MAX_LOGO else _fitted(raw)


def bytes_of(logo: str) -> bytes:
    return base64.b64decode(logo.partition(",")[2])


def kind_of(logo: str) -> str:
    """Like png."""
    return logo[:30].partition(";")[0].removeprefix("data:image/")


def summary_of(logo: str) -> str:
    """A few words that differ between any two logos, for a history or a list of changes."""
    if not logo:
        return ""
    digest = hashlib.sha256(logo.encode()).hexdigest()[:12]
    return f"{kind_of(logo).upper()}, {len(logo) * 3 / 4000:.1f} kB, {digest}"


def _not_a_picture(start: bytes) -> str:
    if b"<svg" in start.lower():
        return "SVG is not taken, since it can hold scripts: export the logo as PNG"
    return f"this is not {_KINDS}: export the logo as PNG"


def _as_url(raw: bytes, kind: str) -> str:
    return f"data:image/{kind.lower()};base64,{base64.b64encode(raw).decode()}"


def _fitted(raw: bytes) -> str:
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
        raise ValueError(_not_a_picture(raw[:2000])) from None
    except (Image.DecompressionBombError, Image.DecompressionBombWarning):
        raise ValueError(_TOO_MANY_PIXELS) from None
    except (OSError, SyntaxError, ValueError, EOFError, RuntimeError):
        raise ValueError("the picture is damaged or cut short: save it again") from None
    return next(url for url in _ever_smaller(picture) if len(url) <= MAX_LOGO)


_from_small = lru_cache(maxsize=256)(_fitted)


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
