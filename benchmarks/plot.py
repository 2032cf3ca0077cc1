"""The boot storm as an SVG: rate against requests in flight."""

from collections.abc import Mapping
from math import ceil

from benchmarks.scenarios import BASELINE, POSTGRES, SQLITE, WINDOWS

_COLOURS = {POSTGRES: "#0072b2", SQLITE: "#009e73", BASELINE: "#d55e00"}
_LEFT, _RIGHT, _TOP, _BOTTOM, _STEP = 70, 690, 70, 330, 2000


def storm_plot(figures: Mapping[str, float]) -> str:
    rates = {name: [figures[f"storm, {window} in flight: {name}"] for window in WINDOWS] for name in _COLOURS}
    ceiling = ceil(max(map(max, rates.values())) / _STEP) * _STEP
    columns = [_LEFT + (_RIGHT - _LEFT) * at // (len(WINDOWS) - 1) for at in range(len(WINDOWS))]

    def height(rate: float) -> int:
        return round(_BOTTOM - (_BOTTOM - _TOP) * rate / ceiling)

    def text(x: int, y: int, words: object, anchor: str = "middle", colour: str = "#333") -> str:
        return f'<text x="{x}" y="{y}" text-anchor="{anchor}" fill="{colour}">{words}</text>'

    shapes = [text(_LEFT, 24, "Boot storm: answers a second", "start"), text(380, 375, "Requests in flight")]
    for rate in range(0, ceiling + 1, _STEP):
        shapes.append(f'<path d="M{_LEFT} {height(rate)}H{_RIGHT}" stroke="#ddd"/>')
        shapes.append(text(_LEFT - 8, height(rate) + 5, f"{rate:,}", "end"))
    shapes += [text(x, _BOTTOM + 22, window) for x, window in zip(columns, WINDOWS, strict=True)]
    for at, (name, colour) in enumerate(_COLOURS.items()):
        points = " ".join(f"{x},{height(rate)}" for x, rate in zip(columns, rates[name], strict=True))
        shapes.append(f'<polyline points="{points}" fill="none" stroke="{colour}" stroke-width="3"/>')
        shapes.append(text(_LEFT + 210 * at, 50, f"\u25cf {name}", "start", colour))
    head = '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 720 390" font-family="sans-serif" font-size="14">'
    return "\n".join([head, '<rect width="720" height="390" fill="#fff"/>', *shapes, "</svg>\n"])
