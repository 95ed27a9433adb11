"""Each agent has one colour in all plots, and its swept values have shades of it."""

import colorsys
from collections.abc import Hashable, Sequence
from typing import Any

# Okabe and Ito's colours, which colour-blind readers can tell apart
_COLOURS = ("#0072B2", "#009E73", "#D55E00", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DASHES = ("-", "--", "-.", ":")
_LIGHTEST, _DARKEST = 0.7, 0.22

Style = dict[str, Any]


def style(number: int) -> Style:
    """Once the colours are used up, they come again with other dashes."""
    return {
        "color": _COLOURS[number % len(_COLOURS)],
        "linestyle": DASHES[number // len(_COLOURS) % len(DASHES)],
    }


def _shade(colour: str, depth: float) -> str:
    hue, _, saturation = colorsys.rgb_to_hls(*(part / 255 for part in bytes.fromhex(colour[1:])))
    parts = colorsys.hls_to_rgb(hue, _LIGHTEST + depth * (_DARKEST - _LIGHTEST), min(saturation, 0.8))
    return f"#{bytes(round(255 * part) for part in parts).hex()}"


def styles(lines: Sequence[tuple[str, Hashable]], agents: Sequence[str] = ()) -> list[Style]:
    """A style for each pair of an agent and its swept values. Later values are darker.

    `agents` gives their order, where a plot leaves some out.
    """
    variants: dict[str, dict[Hashable, int]] = {agent: {} for agent in agents}
    for agent, values in lines:
        own = variants.setdefault(agent, {})
        own.setdefault(values, len(own))
    plain = {agent: style(number) for number, agent in enumerate(variants)}
    return [
        plain[agent] | {"color": _shade(plain[agent]["color"], variants[agent][values] / last)}
        if (last := len(variants[agent]) - 1)
        else plain[agent]
        for agent, values in lines
    ]
