"""Draw time against threads as SVG, for `benchmark`."""

import math
from xml.sax.saxutils import escape

WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM = 680, 320, 60, 500, 16, 276
FASTEST = 0.03
COLOURS = ["#1d4ed8", "#c2410c"]


def time_against_threads(curves: dict[tuple[str, str], dict[int, float]], slowest: float) -> str:
    """A curve is keyed by program and tool. Tools differ in colour, and programs in dashes."""
    most = max((threads for curve in curves.values() for threads in curve), default=4)
    programs, tools = (list(dict.fromkeys(key[part] for key in curves)) for part in (0, 1))

    def x(threads: int) -> float:
        return round(LEFT + (RIGHT - LEFT) * math.log(threads / 2) / math.log(max(most, 4) / 2), 1)

    def y(seconds: float) -> float:
        return round(
            BOTTOM - (BOTTOM - TOP) * math.log(max(seconds, FASTEST) / FASTEST) / math.log(slowest / FASTEST), 1
        )

    parts = [f'<rect width="{WIDTH}" height="{HEIGHT}" fill="white"/>']
    for seconds in (0.1, 1, 10):
        parts.append(f'<path d="M{LEFT} {y(seconds)}H{RIGHT}" stroke="#ddd"/>')
        parts.append(f'<text x="{LEFT - 8}" y="{y(seconds) + 4}" text-anchor="end">{seconds} s</text>')
    for threads in sorted({threads for curve in curves.values() for threads in curve} - {7}):
        parts.append(f'<text x="{x(threads)}" y="{BOTTOM + 18}" text-anchor="middle">{threads}</text>')
    parts.append(f'<path d="M{LEFT} {TOP}V{BOTTOM}H{RIGHT}" fill="none" stroke="#555"/>')
    parts.append(f'<text x="{(LEFT + RIGHT) / 2}" y="{BOTTOM + 36}" text-anchor="middle">threads</text>')
    for index, ((program, tool), curve) in enumerate(curves.items()):
        colour, dashes = COLOURS[tools.index(tool) % len(COLOURS)], 5 * programs.index(program)
        pen, row = f'fill="none" stroke="{colour}" stroke-width="2" stroke-dasharray="{dashes}"', TOP + 20 + 22 * index
        parts.append(f'<polyline points="{" ".join(f"{x(n)},{y(time)}" for n, time in curve.items())}" {pen}/>')
        parts += [f'<circle cx="{x(n)}" cy="{y(time)}" r="3" fill="{colour}"/>' for n, time in curve.items()]
        parts.append(f'<path d="M{RIGHT + 14} {row}h26" {pen}/>')
        parts.append(f'<text x="{RIGHT + 46}" y="{row + 4}">{escape(program)}, {escape(tool)}</text>')
    opening = f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {HEIGHT}" width="{WIDTH}"'
    return "\n".join([f'{opening} font-family="sans-serif" font-size="13">', *parts, "</svg>\n"])
