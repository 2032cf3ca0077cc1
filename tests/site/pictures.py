"""Logos as people have them."""

import base64
import io
import random

from PIL import Image, ImageDraw

from locations.logos import bytes_of

RED, BLUE = (200, 20, 20), (20, 20, 200)


def saved(image, kind="PNG", **options):
    image.save(file := io.BytesIO(), kind, **options)
    return file.getvalue()


def flag(size=(1200, 600), left=RED):
    image = Image.new("RGB", size, BLUE)
    image.paste(left, (0, 0, size[0] // 2, size[1]))
    return image


def disc():
    image = Image.new("RGBA", (1500, 1500))
    ImageDraw.Draw(image).ellipse((500, 500, 1000, 1000), RED)
    return image


def noise(mode, size):
    return Image.frombytes(mode, size, random.Random(1).randbytes(len(mode) * size[0] * size[1]))


def as_url(raw):
    return f"data:image/png;base64,{base64.b64encode(raw).decode()}"


def opened(logo):
    return Image.open(io.BytesIO(bytes_of(logo)))


def is_near(pixel, colour):
    return all(abs(one - other) < 30 for one, other in zip(pixel, colour, strict=False))
