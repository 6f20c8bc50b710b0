"""The known values that predict a coefficient: signed ones its mean, and magnitudes its spread.

Frequencies count in zigzag order, and `odd` is 1 for a block in an odd column. The weights in
archives are indexed by these lists, so neither their taps nor their order may change.
"""

from functools import cache
from typing import NamedTuple

from albumzip.photo.jpeg.dct.spectrum import ZIGZAG

LANES = 16  # blocks that are predicted together
REFERENCES = 3  # the parent, luma and Cb

# The planes of a band. SIGNED (a coefficient less the parent's share), SURPRISE (its distance from
# its mean) and each reference have one plane for each frequency. ACTIVITY is a fading sum of
# SURPRISE, and NOTHING stays 0.
SIGNED, SURPRISE, REFERENCE = 0, 64, 128
GATED = REFERENCE + 64 * REFERENCES  # each reference at this frequency, times its local gain
GAIN = GATED + REFERENCES  # the parent's local gain
ACTIVITY, NOTHING = GAIN + 1, GAIN + 2
PLANES = NOTHING + 1

TERMS = 42
PARTS = 0, 4, 14, 27, TERMS  # where the terms change: same frequency, across, down, references
GROUPS, TRIPLES = 21, 7


class Tap(NamedTuple):
    """One value that a prediction reads: a plane, at an offset in blocks, with a sign."""

    plane: int
    right: int = 0
    down: int = 0
    sign: int = 1


_ORDER = {(int(place) % 8, int(place) // 8): frequency for frequency, place in enumerate(ZIGZAG)}
FREQUENCIES = list(_ORDER)  # across and down, in zigzag order
_SIDES, _ENDS = ((-1, 0), (1, 0)), ((0, -1), (0, 1))
_CORNERS = ((-1, -1), (1, -1), (-1, 1), (1, 1))


def terms(frequency: int, odd: int) -> list[list[Tap]]:
    """The terms of a coefficient's mean. Each is a sum of taps, and has a weight of its own.

    Odd columns are coded after even ones, so they can use both side neighbours.
    """
    u, v = FREQUENCIES[frequency]

    def around(plane: int) -> list[list[Tap]]:
        """Three terms of one plane: the block above, the two upper corners, and the two sides."""
        sides = [Tap(plane, *side) for side in _SIDES * odd]
        return [[Tap(plane, 0, -1)], [Tap(plane, *corner) for corner in _CORNERS[:2]], sides]

    found = [*around(SIGNED + frequency), [Tap(SIGNED + frequency, 0, -2)]]
    for (du, dv), height in (((1, 0), u), ((0, 1), v)):
        for back in range(1, 8):
            plane = SIGNED + _ORDER.get((u - back * du, v - back * dv), 0)
            pair = [Tap(plane, -du, -dv), Tap(plane, du, dv, (-1) ** back)]
            found.append(pair * (back <= height))
            if back % 2 == 0:
                found.append([Tap(plane)] * (back <= height))
    for back in (1, 2, max(v, 3)):
        found.append([Tap(SIGNED + _ORDER[u, v - back], 0, -1)] if back <= v else [])
    for which in range(REFERENCES):
        plane = REFERENCE + 64 * which + frequency
        found += [[Tap(plane)], [Tap(GATED + which)], *around(plane)]
    return [found[0], *(_levelled(term, frequency) for term in found[1:])]


def _levelled(term: list[Tap], frequency: int) -> list[Tap]:
    """A term with the local brightness subtracted, if the term reads a plane of DC.

    Brightness says nothing of detail, so only differences of DC are useful. `frequency` is the one
    being predicted. A term that is only that brightness becomes empty.
    """
    if not term or term[0].plane % 64 or term[0].plane >= GATED:
        return term
    anchor = Tap(term[0].plane, 0, 0 if frequency else -1)
    level = sum(tap.sign for tap in term)
    return [] if term == [anchor] else [*term, *[anchor._replace(sign=-level)] * bool(level)]


def groups(frequency: int, odd: int) -> list[list[Tap]]:
    """The groups of taps that predict a coefficient's spread.

    The logarithm of each group's sum of magnitudes is an input of the net.
    """
    u, v = FREQUENCIES[frequency]
    near = earlier(frequency)
    left, above = (_or_nearest(frequency, u - du, v - dv) for du, dv in ((1, 0), (0, 1)))

    def own(*frequencies: int) -> list[Tap]:
        """Taps on the block itself, in the SURPRISE planes of these frequencies."""
        return [Tap(SURPRISE + each) for each in frequencies]

    def at(planes: list[int], places: tuple[tuple[int, int], ...]) -> list[Tap]:
        """A tap for each of these planes at each of these offsets."""
        return [Tap(plane, *place) for plane in planes for place in places]

    def of_reference(which: int) -> list[list[Tap]]:
        """Two groups on one reference: at this frequency, and beside it. DC gets empty ones."""
        first = REFERENCE + 64 * which
        beside = ((u + du, v + dv) for du, dv in (*_SIDES, *_ENDS))
        planes = [first + (_ORDER.get(each) or frequency) for each in beside]
        return (
            [[Tap(first + frequency)], [Tap(plane) for plane in planes]] if frequency else [[], []]
        )

    same, lower = [SURPRISE + frequency], [SURPRISE + each for each in (*left, *above)]
    return [
        own(*left),
        own(*above),
        own(*_or_nearest(frequency, u - 2, v), *_or_nearest(frequency, u, v - 2)),
        own(*near[:4]),
        own(*near[4:10]),
        [Tap(ACTIVITY)],
        own(*(_ORDER[u - back, v] for back in range(1, u + 1))) if u > 2 else own(*left),
        own(*(_ORDER[u, v - back] for back in range(1, v + 1))) if v > 2 else own(*above),
        at(same, ((0, -1),)),
        at(same, _SIDES if odd else _CORNERS[:2]),
        at(same, (*_CORNERS[:2], (0, -2), (-2, -1), (2, -1))),
        at(lower, _SIDES),
        at(lower, _ENDS),
        at([ACTIVITY], (*_SIDES, *_ENDS)),
        at([ACTIVITY], _CORNERS),
        at([SURPRISE + each for each in near[:2]], _CORNERS),
        *of_reference(1),
        [Tap(REFERENCE + 128 + frequency)] * bool(frequency),
        *of_reference(0),
    ]


def triples(frequency: int, odd: int) -> list[list[Tap]]:
    """The triples of taps whose product hints at a coefficient's sign.

    Edges and textures repeat their patterns of signs, so three values hint at a fourth.
    """
    u, v = FREQUENCIES[frequency]

    def tap(across: int, down: int, right: int = 0, below: int = 0) -> Tap:
        """The tap on a frequency at an offset, or on zeros if that frequency is DC or absent."""
        other = _ORDER.get((across, down), 0)
        return Tap(SIGNED + other, right, below) if other else Tap(NOTHING)

    side = (-1, 0) if odd else (-1, -1)
    return [
        [tap(u - 1, v), tap(u, v - 1), tap(u - 1, v - 1)],
        [tap(u - 2, v), tap(u, v - 2), tap(u - 2, v - 2)],
        [tap(u - 1, v), tap(u - 2, v), tap(u - 3, v)],
        [tap(u, v - 1), tap(u, v - 2), tap(u, v - 3)],
        [tap(u - 1, v), tap(u - 1, v, 0, -1), tap(u, v, 0, -1)],
        [tap(u, v - 1), tap(u, v - 1, *side), tap(u, v, *side)],
        [tap(u - 2, v), tap(u - 1, v - 1), tap(u - 1, v + 1)],
    ]


@cache
def earlier(frequency: int) -> list[int]:
    """The frequencies coded before this one, the nearest first, and the later among equals."""
    u, v = FREQUENCIES[frequency]

    def distance(other: int) -> tuple[int, int]:
        """A sort key that puts the nearest frequencies first, and the later among equals."""
        return (FREQUENCIES[other][0] - u) ** 2 + (FREQUENCIES[other][1] - v) ** 2, -other

    return sorted(range(frequency), key=distance)


def _or_nearest(frequency: int, u: int, v: int) -> list[int]:
    """A list of the frequency at (u, v), or of the nearest earlier one if u or v is negative.

    "Earlier" means coded before `frequency`, so for DC that list is empty.
    """
    return [_ORDER[u, v]] if min(u, v) >= 0 else earlier(frequency)[:1]
