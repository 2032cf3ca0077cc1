import pytest
from PIL import Image, ImageCms

from locations.logos import MAX_FILE, MAX_LOGO, bytes_of, logo_from_bytes, logo_from_text
from tests.site.pictures import BLUE, RED, as_url, disc, flag, is_near, noise, opened, saved

SRGB = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
FLAGS = {
    "WebP": lambda: saved(flag(), "WEBP"),
    "AVIF": lambda: saved(flag((200, 100)), "AVIF"),
    "animated GIF": lambda: saved(flag(), "GIF", save_all=True, append_images=[flag(left=(0, 255, 0))]),
    "JPEG for print": lambda: saved(flag().convert("CMYK"), "JPEG"),
    "JPEG with a profile": lambda: saved(flag(), "JPEG", icc_profile=SRGB, progressive=True),
    "PNG with a bad profile": lambda: saved(flag(), icc_profile=b"none"),
    "PNG with a palette": lambda: saved(flag().quantize(4)),
    "BMP": lambda: saved(flag(), "BMP"),
}
HARD = {
    "2 MB of noise": lambda: saved(noise("RGB", (1000, 700))),
    "transparent noise": lambda: saved(noise("RGBA", (500, 300))),
    "a line": lambda: saved(flag((9000, 1))),
    "nothing but transparency": lambda: saved(Image.new("RGBA", (900, 900))),
    "grey with a profile": lambda: saved(flag().convert("LA"), icc_profile=SRGB),
}


@pytest.mark.parametrize("name", FLAGS | HARD)
def test_any_picture_fits_and_is_not_shrunk_twice(name):
    logo = logo_from_bytes((FLAGS | HARD)[name]())
    assert len(logo) <= MAX_LOGO
    assert logo_from_text(logo) == logo_from_bytes(bytes_of(logo)) == logo
    if name in FLAGS:
        image = opened(logo).convert("RGB")
        assert image.width == 2 * image.height
        assert is_near(image.getpixel((10, 10)), RED)
        assert is_near(image.getpixel((image.width - 10, 10)), BLUE)


@pytest.mark.parametrize("size", [(4000, 2000), (80, 40)])
def test_a_photo_is_turned_upright_and_loses_its_metadata(size):
    exif = Image.Exif()
    exif.update({0x0112: 6, 0x013B: "A photographer"})
    logo = logo_from_bytes(saved(flag(size), "JPEG", exif=exif))
    image = opened(logo).convert("RGB")
    assert image.height == 2 * image.width
    assert is_near(image.getpixel((5, 5)), RED)
    assert b"photographer" not in bytes_of(logo)


def test_a_transparent_background_stays_and_its_margin_goes():
    image = opened(logo_from_bytes(saved(disc()))).convert("RGBA")
    assert image.getpixel((2, 2))[3] == 0
    assert is_near(image.getpixel((10, image.height // 2)), (*RED, 255))


def test_sixteen_bits_of_grey_do_not_turn_white():
    image = opened(logo_from_bytes(saved(Image.new("I;16", (900, 300), 0x8000))))
    assert is_near(image.convert("RGB").getpixel((5, 5)), (128, 128, 128))


def test_a_data_url_may_be_wrapped_and_name_the_wrong_kind():
    url = as_url(saved(flag((40, 20)), "JPEG"))
    assert logo_from_text(f" {url[:60]}\r\n{url[60:].rstrip('=')}") == url.replace("png", "jpeg", 1)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: as_url(b'<?xml version="1.0"?><svg onload="alert(1)"/>'), "SVG is not taken"),
        (lambda: "data:image/svg+xml,%3Csvg/%3E", "SVG is not taken"),
        (lambda: as_url(b"%PDF-1.7"), "not a PNG, JPEG"),
        (lambda: as_url(b""), "not a PNG, JPEG"),
        (lambda: as_url(saved(noise("RGB", (50, 50)))[:3000]), "damaged or cut short"),
        (lambda: as_url(bytes(MAX_FILE + 1)), "limit of 10 MB"),
        (lambda: as_url(saved(Image.new("1", (6000, 5000)))), "limit of 25 megapixels"),
        (lambda: "data:image/png;base64,A", "not base64"),
        (lambda: "https://example.org/logo.png", "must be a data: URL"),
    ],
)
def test_what_is_no_logo_is_refused(make, cause):
    with pytest.raises(ValueError, match=cause):
        logo_from_text(make())
