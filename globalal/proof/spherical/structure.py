"""Find spherical codes among a problem's rows, from their exact polynomials."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from globalal.clock import Clock
from globalal.model import ops
from globalal.model.problem import Problem
from globalal.proof.spherical.cliques import large_clique
from globalal.proof.spherical.rows import MAX_DIMENSION, Quadratic, Rational, Rows, solved

_SAME_RADIUS = Fraction(1, 10**4)  # relative; scaling a row rounds its radius
_MAX_THRESHOLDS = 16
_SMALLEST, _LARGEST = Fraction(1, 10**100), Fraction(10**100)  # squared radii that floats handle with ease


@dataclass(frozen=True)
class Code:
    """Points that the model puts on one sphere, with the cosine of any two at most `cosine`."""

    points: list[list[int]]  # variable indices, with the coordinates of all points in the same order
    centre: list[Fraction]
    squared_radius: tuple[Fraction, Fraction]  # least and greatest: equal, unless the rows leave a shell
    cosine: Fraction
    sensitivity: float  # about how far the cosine can rise for each unit by which the rows are violated
    norm_rows: list[list[int]]  # for each point, the rows that bound its norm below and above
    pair_rows: list[int]  # in the order of itertools.combinations

    @property
    def dimension(self) -> int:
        return len(self.centre)

    @property
    def radius(self) -> float:
        return float(self.squared_radius[1]) ** 0.5


class _Bound(NamedTuple):
    """A row's bound on a squared norm, and how far a unit of violation moves it."""

    value: Rational
    row: int
    stretch: Rational


@dataclass(eq=False)
class _Sphere:
    centre: dict[int, Rational]  # by variable
    lower: _Bound
    upper: _Bound
    shell: int = 0  # spheres of one radius share this index into the list of shells


class _Shell(NamedTuple):
    low: Rational
    high: Rational
    stretch: Rational


class _Pair(NamedTuple):
    rough_cosine: float
    cosine: Fraction
    sensitivity: float
    row: int
    partners: dict[int, int]  # for each variable, the same coordinate of the other point


_Centre = tuple[tuple[int, Rational], ...]
_Graph = dict[_Sphere, dict[_Sphere, _Pair]]


def find_codes(problem: Problem, clock: Clock, box: np.ndarray | None = None) -> list[Code]:
    """The codes in the problem, largest first. One may be a part of another, with a smaller cosine.

    Given the variables' ranges in a box, a pair's row may have other variables too, such as a distance.
    """
    if problem.n < 4 or problem.m < 3:
        return []
    if np.count_nonzero((problem.op == ops.MUL) | (problem.op == ops.POW)) < 6:
        return []
    rows = Rows(problem, clock)
    separable, coupled = rows.screen()
    if len(separable) < 2 or not coupled:
        return []
    spheres = _spheres(rows, separable, clock)
    if len(spheres) < 2:
        return []
    if box is not None:
        coordinates = {variable for sphere in spheres for variable in sphere.centre}
        rows.ranges = {j + 1: ends for j, ends in enumerate(box.tolist()) if j not in coordinates}
    shells = _shells(spheres)
    graph = _pairs(rows, coupled, spheres, shells, clock)
    codes = [code for group in _groups(graph) for code in _codes(group, graph, shells, clock)]
    return sorted(codes, key=lambda code: -len(code.points))


def has_variable_distance(problem: Problem, clock: Clock) -> bool:
    """Whether the model has points on spheres, a row for each pair of them, and other variables."""
    if problem.n < 5 or np.isfinite([problem.row_lower, problem.row_upper]).all(axis=0).sum() < 2:
        return False
    rows = Rows(problem, clock)
    separable, coupled = rows.screen()
    spheres = _spheres(rows, separable, clock) if coupled else []
    has_others = sum(len(sphere.centre) for sphere in spheres) < problem.n
    return len(spheres) > 1 and has_others and len(coupled) >= math.comb(len(spheres), 2)


def _quadratics(rows: Rows, indices: list[int], clock: Clock) -> Iterator[tuple[int, Quadratic]]:
    for row in indices:
        if clock.expired():
            return
        if quadratic := rows.quadratic(row):
            yield row, quadratic


def _spheres(rows: Rows, indices: list[int], clock: Clock) -> list[_Sphere]:
    """The groups of variables whose distance from a centre is bounded on both sides."""
    base = rows.base
    round_rows = defaultdict(list)
    for row, quadratic in _quadratics(rows, indices, clock):
        terms = quadratic.terms
        unknowns = tuple(sorted(key // base for key in terms if key >= base))
        squares = [unknown * base + unknown for unknown in unknowns]
        if 2 <= len(unknowns) <= MAX_DIMENSION and terms.keys() <= {0, *unknowns, *squares}:
            factor = terms[squares[0]]
            if all(terms[square] == factor for square in squares):
                round_rows[unknowns].append((row, factor, quadratic))

    lowers: dict[_Centre, list[_Bound]] = defaultdict(list)
    uppers: dict[_Centre, list[_Bound]] = defaultdict(list)
    for unknowns, found in round_rows.items():
        for row, factor, (terms, lower, upper, stretch) in found:
            if len(found) == 1 and (lower is None or upper is None):
                continue  # a mere ball, as is common, is not worth the fractions
            centre = tuple((j - 1, Fraction(terms[j], -2 * factor) if j in terms else 0) for j in unknowns)
            constant = terms.get(0, 0) - factor * sum(value**2 for _, value in centre)
            for bounds, value in zip((lowers, uppers), solved(factor, constant, lower, upper), strict=True):
                if value is not None and _SMALLEST < value < _LARGEST:
                    bounds[centre].append(_Bound(value, row, abs(Fraction(stretch, factor))))
    return [_Sphere(dict(key), max(lowers[key]), min(uppers[key])) for key in lowers if key in uppers]


def _shells(spheres: list[_Sphere]) -> list[_Shell]:
    """Gather the spheres of one dimension and nearly one radius, and find a range that holds for all."""
    gathered: list[list[_Sphere]] = []
    for sphere in sorted(spheres, key=lambda sphere: (len(sphere.centre), sphere.lower, sphere.upper)):
        for shell in range(len(gathered) - 1, max(len(gathered) - 8, -1), -1):
            first = gathered[shell][0]
            if len(first.centre) == len(sphere.centre) and all(
                abs(Fraction(own.value, other.value) - 1) <= _SAME_RADIUS
                for own, other in ((sphere.lower, first.lower), (sphere.upper, first.upper))
            ):
                break
        else:
            shell = len(gathered)
            gathered.append([])
        sphere.shell = shell
        gathered[shell].append(sphere)
    bounds = ([bound for sphere in group for bound in (sphere.lower, sphere.upper)] for group in gathered)
    return [_Shell(min(group).value, max(group).value, max(b.stretch for b in group)) for group in bounds]


def _pairs(
    rows: Rows, indices: list[int], spheres: list[_Sphere], shells: list[_Shell], clock: Clock
) -> _Graph:
    """For each two spheres, the row that bounds their cosine best."""
    owners = defaultdict(list)
    for sphere in spheres:
        for variable in sphere.centre:
            owners[variable].append(sphere)

    # Most rows of a code have the same coefficients.
    @lru_cache(maxsize=64)
    def cosine_bound(shell: int, *row: Rational | None) -> tuple[float, Fraction, float] | None:
        return _cosine_bound(shells[shell], *row)

    graph: _Graph = defaultdict(dict)
    base = rows.base
    for row, quadratic in _quadratics(rows, indices, clock):
        partners = {}
        for key in quadratic.terms:
            a, b = divmod(key, base)
            if a and a != b:
                partners[a - 1], partners[b - 1] = b - 1, a - 1
        variable = next(iter(partners), -1)
        for first in owners[variable]:
            for second in owners[partners[variable]]:
                form = first.shell == second.shell and _pair_form(quadratic, base, first, second, partners)
                if form and (bound := cosine_bound(first.shell, *form, *quadratic[1:])):
                    known = graph[first].get(second)
                    if known is None or bound[1] < known.cosine:
                        graph[first][second] = graph[second][first] = _Pair(*bound, row, partners)
    return graph


def _pair_form(
    quadratic: Quadratic, base: int, first: _Sphere, second: _Sphere, partners: dict[int, int]
) -> tuple[Rational, ...] | None:
    """α, β, γ, κ, if the row is α|p|² + β|q|² + γ p·q + κ for offsets p, q from one centre."""
    terms = quadratic.terms
    expected: dict[int, Rational] = {}
    constant = terms.get(0, 0)
    for variable, centre in first.centre.items():
        partner = partners.get(variable, -1)
        if partner in first.centre or second.centre.get(partner) != centre or partners[partner] != variable:
            return None
        a, b = variable + 1, partner + 1
        keys = a * base + a, b * base + b, a * base + b if a < b else b * base + a
        if not expected:
            alpha, beta, gamma = (terms.get(key, 0) for key in keys)
        expected[keys[0]], expected[keys[1]], expected[keys[2]] = alpha, beta, gamma
        if centre:
            expected[a], expected[b] = -(2 * alpha + gamma) * centre, -(2 * beta + gamma) * centre
            constant -= (alpha + beta + gamma) * centre**2
    expected[0] = terms.get(0, 0)
    is_match = terms == {key: value for key, value in expected.items() if value}
    return (alpha, beta, gamma, constant) if is_match else None


def _cosine_bound(shell: _Shell, *row: Any) -> tuple[float, Fraction, float] | None:
    """The greatest cosine that a pair's row allows, rough and exact, and its sensitivity."""
    alpha, beta, gamma, constant, lower, upper, stretch = row
    product = solved(gamma, constant, lower, upper)[1]
    if product is None:
        return None
    ratios = Fraction(alpha, gamma), Fraction(beta, gamma)
    product -= sum(min(ratio * shell.low, ratio * shell.high) for ratio in ratios)
    cosine = max(Fraction(product, shell.low), Fraction(product, shell.high), Fraction(-1))
    if cosine >= 1:
        return None
    movement = Fraction(stretch, abs(gamma)) + (abs(cosine) + sum(map(abs, ratios))) * shell.stretch
    return float(cosine), cosine, float(min(Fraction(movement, shell.low), _LARGEST))


def _groups(graph: _Graph) -> Iterator[dict[_Sphere, list[int]]]:
    """Connected spheres, each with its variables in the order that its first neighbour implies."""
    seen: set[_Sphere] = set()
    for seed in sorted(graph, key=lambda sphere: -len(graph[sphere])):
        if seed in seen:
            continue
        group, queue = {seed: list(seed.centre)}, [seed]
        for sphere in queue:
            for other, pair in graph[sphere].items():
                if other not in group:
                    group[other] = [pair.partners[variable] for variable in group[sphere]]
                    queue.append(other)
        seen.update(group)
        yield group


def _codes(group: dict[_Sphere, list[int]], graph: _Graph, shells: list[_Shell], clock: Clock) -> list[Code]:
    """The largest code at each of several cosines, leaving out any that another one surpasses."""
    spheres = sorted(group, key=group.__getitem__)
    number = {sphere: index for index, sphere in enumerate(spheres)}
    edges = sorted(
        (pair.rough_cosine, number[sphere], number[other])
        for sphere in spheres
        for other, pair in graph[sphere].items()
        if number[sphere] < number[other] and [pair.partners[j] for j in group[sphere]] == group[other]
    )
    # Cosines that differ only by rounding make one level.
    ends = [end for end in range(1, len(edges)) if edges[end][0] - edges[end - 1][0] > 1e-9] + [len(edges)]
    if len(ends) > _MAX_THRESHOLDS:
        gaps = sorted(ends[:-1], key=lambda end: edges[end - 1][0] - edges[end][0])[: _MAX_THRESHOLDS // 2]
        ends = sorted({*gaps, *ends[:: -(2 * len(ends) // _MAX_THRESHOLDS)]})

    codes: list[Code] = []
    neighbours = [0] * len(spheres)
    for start, end in zip([0, *ends], ends, strict=False):
        if clock.expired():
            break
        for _, i, j in edges[start:end]:
            neighbours[i] |= 1 << j
            neighbours[j] |= 1 << i
        chosen = [spheres[index] for index in large_clique(neighbours)]
        if len(chosen) <= (len(codes[-1].points) if codes else 1):
            continue
        pairs = [graph[first][second] for first, second in combinations(chosen, 2)]
        shell = shells[chosen[0].shell]
        codes.append(
            Code(
                points=[group[sphere] for sphere in chosen],
                centre=[Fraction(chosen[0].centre[variable]) for variable in group[chosen[0]]],
                squared_radius=(Fraction(shell.low), Fraction(shell.high)),
                cosine=max(pair[:2] for pair in pairs)[1],
                sensitivity=max(pair.sensitivity for pair in pairs),
                norm_rows=[[sphere.lower.row, sphere.upper.row] for sphere in chosen],
                pair_rows=[pair.row for pair in pairs],
            )
        )
    return codes
