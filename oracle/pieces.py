"""Continuous, piecewise quadratic functions of the charge: their lower envelope, and a lower simplification.

A function is a table with a row for each piece, from left to right. Each piece is convex; the whole need not be.
"""

import math

from ..problem import Floats

# Its left and right end in kWh; then, at x kWh past the left end, it is value + slope·x + bend·x².
Piece = tuple[float, float, float, float, float]


def get(table: Floats, row: int) -> Piece:
    return table[row, 0], table[row, 1], table[row, 2], table[row, 3], table[row, 4]


def put(table: Floats, row: int, piece: Piece) -> None:
    table[row, 0], table[row, 1], table[row, 2], table[row, 3], table[row, 4] = piece


def value_at(piece: Piece, kwh: float) -> float:
    left, _, value, slope, bend = piece
    return value + (kwh - left) * (slope + (kwh - left) * bend)


def slope_at(piece: Piece, kwh: float) -> float:
    return piece[3] + 2.0 * piece[4] * (kwh - piece[0])


def where_slope_is(piece: Piece, slope: float) -> float:
    """The first point at which the piece is at least this steep, or else its right end."""
    if slope <= piece[3]:
        return piece[0]
    return piece[1] if slope >= slope_at(piece, piece[1]) else piece[0] + (slope - piece[3]) / (2.0 * piece[4])


def part(piece: Piece, left: float, right: float) -> Piece:
    """The same parabola on another interval."""
    return left, right, value_at(piece, left), slope_at(piece, left), piece[4]


def _difference(first: Piece, second: Piece, left: float, right: float) -> Piece:
    value, slope = value_at(first, left) - value_at(second, left), slope_at(first, left) - slope_at(second, left)
    return left, right, value, slope, first[4] - second[4]


def _next_root(piece: Piece, after: float) -> float:
    """The first zero beyond `after`, or else the right end."""
    left, right, value, slope, bend = piece
    discriminant = slope * slope - 4.0 * bend * value
    if discriminant > 0.0:
        half = -0.5 * (slope + math.copysign(math.sqrt(discriminant), slope))
        for root in (left + value / half, left + half / bend):
            if after < root < right:
                right = root
    return right


def lower_onto(envelope: Floats, size: int, other: Floats, other_size: int, spare: Floats) -> int:
    """Make `envelope` the minimum of itself and `other`, which starts within it or at its end. Return its new size."""
    if other_size == 0:
        return size
    left, n_shared = other[0, 0], 0
    while n_shared < size and envelope[size - 1 - n_shared, 1] > left:
        n_shared += 1
    size -= n_shared
    if size + 3 * (n_shared + other_size) >= len(envelope):
        raise RuntimeError("a value function has more pieces than there is room for")
    for row in range(n_shared):
        put(spare, row, get(envelope, size + row))
    mine, theirs, latest = 0, 0, -1  # `latest` tells which piece was written last, so that it is not cut up
    if n_shared > 0 and spare[0, 0] < left:
        envelope[size, 1] = left
        size, latest = size + 1, 0
    while mine < n_shared or theirs < other_size:
        has_mine, has_theirs = mine < n_shared, theirs < other_size
        first = get(spare, mine) if has_mine else get(other, theirs)
        second = get(other, theirs) if has_theirs else first
        excess = _difference(first, second, left, min(first[1], second[1]))
        while left < excess[1]:
            right = _next_root(excess, left)
            mine_is_lower = has_mine and value_at(excess, 0.5 * (left + right)) <= 0.0
            source = 2 * mine if mine_is_lower else 2 * theirs + 1
            if source == latest:
                envelope[size - 1, 1] = right
            else:
                put(envelope, size, part(first if mine_is_lower else second, left, right))
                size, latest = size + 1, source
            left = right
        mine += has_mine and first[1] <= left
        theirs += has_theirs and second[1] <= left
    return size


def _highest(piece: Piece) -> float:
    left, right, value, slope, bend = piece
    summit = min(max(left - slope / (2.0 * bend), left), right) if bend < 0.0 else right
    return max(value, value_at(piece, summit))


def _join(first: Piece, second: Piece) -> tuple[Piece, float]:
    """The highest convex parabola through the outer ends of two neighbours that stays below both, and its error."""
    left, middle, right = first[0], first[1], second[1]
    width, first_width, second_width = right - left, middle - left, right - middle
    # Mean slopes come from the coefficients: differences of values would be all rounding on a narrow piece.
    first_slope, second_slope = first[3] + first[4] * first_width, second[3] + second[4] * second_width
    chord = (first_slope * first_width + second_slope * second_width) / width
    bend = max(chord - first[3], second_slope - first_slope, slope_at(second, right) - chord, 0.0) / width
    joined = (left, right, first[2], chord - bend * width, bend)
    errors = _highest(_difference(first, joined, left, middle)), _highest(_difference(second, joined, middle, right))
    return joined, max(errors[0], errors[1])


def simplify(table: Floats, size: int, tolerance: float) -> int:
    """Join neighbours wherever that lowers the function by at most `tolerance`. Return the new size."""
    kept, piece, spent = 0, get(table, 0), 0.0
    for row in range(1, size):
        following = get(table, row)
        rounding_kwh = 1e-13 * following[1]
        if following[1] - following[0] <= rounding_kwh:
            piece = part(piece, piece[0], following[1])
            continue
        joined, error = _join(piece, following)
        if spent + error > tolerance:
            put(table, kept, piece)
            kept, piece, spent = kept + 1, following, 0.0
        else:
            piece, spent = joined, spent + error
    put(table, kept, piece)
    return kept + 1


PIECE_FUNCTIONS = (
    *(get, put, value_at, slope_at, where_slope_is, part),
    *(_difference, _next_root, lower_onto, _highest, _join, simplify),
)
