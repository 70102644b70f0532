"""The knots of a piecewise linear function of the water level, in a queue that gives up either extreme.

A level is a pair (price, offset) that stands for `weight·price + offset`, where weight is (1 − θ)/(2θ). The pair is
never added up, so the offset keeps its precision however small θ is. A knot is a level and the change of slope there.

Most knots arrive beyond the extremes, and go to the ends of a sorted run in constant time. The others wait in an
interval heap, which keeps the worst case logarithmic. Both live in one array, the heap in its first rows. The two
ends of the run are always the extremes of the whole queue.
"""

import numpy as np

from ..problem import Floats

Knot = tuple[float, float, float]
Queue = tuple[int, int, int]  # the run's first row, its last row, and the heap's size
LOW, HIGH = 0, 1


def queue_rows(n_knots: int) -> Floats:
    """Three numbers a row, with room for all knots in the heap or at either end of the run. Few rows are touched."""
    return np.empty(3 * (3 * n_knots + 4))


def new_queue(n_knots: int) -> Queue:
    return 2 * n_knots + 2, 2 * n_knots + 1, 0


def gap(upper: Knot, lower: Knot, weight: float) -> float:
    """How far one level lies above another, in kW."""
    return weight * (upper[0] - lower[0]) + (upper[1] - lower[1])


def read(rows: Floats, row: int) -> Knot:
    # Unsigned positions spare the test for a negative index.
    return rows[np.uint64(3 * row)], rows[np.uint64(3 * row + 1)], rows[np.uint64(3 * row + 2)]


def write(rows: Floats, row: int, knot: Knot) -> None:
    rows[np.uint64(3 * row)], rows[np.uint64(3 * row + 1)], rows[np.uint64(3 * row + 2)] = knot


def insert(rows: Floats, queue: Queue, knot: Knot, weight: float) -> Queue:
    """Add a knot anywhere."""
    first, last, heap_size = queue
    if first > last or gap(knot, read(rows, first), weight) <= 0.0:
        write(rows, first - 1, knot)
        return first - 1, last, heap_size
    if gap(knot, read(rows, last), weight) >= 0.0:
        write(rows, last + 1, knot)
        return first, last + 1, heap_size
    if heap_size > 0 and gap(knot, read(rows, 0), weight) == 0.0:
        rows[2] += knot[2]  # slots of one price share a knot
        return queue
    _heap_push(rows, heap_size, knot, weight)
    return first, last, heap_size + 1


def remove(rows: Floats, queue: Queue, side: int, weight: float) -> Queue:
    """Drop the lowest or the highest knot."""
    first, last, heap_size = queue
    sign = 2 * side - 1
    end = last if side == HIGH else first
    if heap_size > 0:
        waiting = read(rows, min(side, heap_size - 1))
        if last - first == 1 or sign * gap(waiting, read(rows, end - sign), weight) > 0.0:
            write(rows, end, waiting)
            _heap_pop(rows, heap_size - 1, side, weight)
            return first, last, heap_size - 1
    return first + 1 - side, last - side, heap_size


def exchange(rows: Floats, queue: Queue, side: int, knot: Knot, weight: float) -> tuple[Queue, Knot]:
    """Add a knot, then take out the lowest or the highest. Usually that is the new one, and the queue is untouched."""
    if queue[0] <= queue[1]:
        outermost = read(rows, queue[1] if side == HIGH else queue[0])
        if (2 * side - 1) * gap(outermost, knot, weight) > 0.0:
            return insert(rows, remove(rows, queue, side, weight), knot, weight), outermost
    return queue, knot


def extend(rows: Floats, queue: Queue, side: int, knot: Knot) -> Queue:
    """Add a knot that is known to be the lowest or the highest."""
    first, last, heap_size = queue
    write(rows, last + 1 if side == HIGH else first - 1, knot)
    return first - 1 + side, last + side, heap_size


def _heap_push(rows: Floats, size: int, knot: Knot, weight: float) -> None:
    # Node j holds rows 2j and 2j + 1. The even rows form a min-heap and the odd rows a max-heap.
    row, side = size, size % 2
    if side == HIGH and gap(knot, read(rows, row - 1), weight) < 0.0:
        write(rows, row, read(rows, row - 1))
        row, side = row - 1, LOW
    elif side == LOW and row > 0 and gap(knot, read(rows, (row - 2) // 4 * 2 + HIGH), weight) > 0.0:
        side = HIGH
    while row > 1:
        parent = (row - 2) // 4 * 2 + side
        if (2 * side - 1) * gap(knot, read(rows, parent), weight) <= 0.0:
            break
        write(rows, row, read(rows, parent))
        row = parent
    write(rows, row, knot)


def _heap_pop(rows: Floats, new_size: int, side: int, weight: float) -> None:
    sign = 2 * side - 1
    row, knot = side, read(rows, new_size)
    while True:
        if row ^ 1 < new_size:
            partner = read(rows, row ^ 1)
            if sign * gap(partner, knot, weight) > 0.0:
                write(rows, row ^ 1, knot)
                knot = partner
        children = row // 2 * 4 + 2
        if children >= new_size:
            break
        child, sibling = min(children + side, new_size - 1), min(children + 2 + side, new_size - 1)
        if sign * gap(read(rows, sibling), read(rows, child), weight) > 0.0:
            child = sibling
        if sign * gap(read(rows, child), knot, weight) <= 0.0:
            break
        write(rows, row, read(rows, child))
        row = child
    write(rows, row, knot)


QUEUE_FUNCTIONS = (new_queue, gap, read, write, insert, remove, exchange, extend, _heap_push, _heap_pop)
