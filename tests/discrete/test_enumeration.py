"""Generated small models, against plain enumeration."""

import itertools
import math

import numpy as np
import pytest

import globalal as ga
from globalal.lagrangian.discrete import search


class Generated:
    """Discrete variables d, and in every other model a continuous x whose best value has a formula."""

    def __init__(self, seed):
        random = np.random.default_rng(seed)
        self.is_mixed, self.sign, count = seed % 2, random.choice([-1, 1]), 4
        self.domains = [
            sorted(random.choice(np.arange(-12, 13) / 4, 4, replace=False).tolist())
            if random.random() < 0.4
            else range(low := int(random.integers(-3, 1)), low + int(random.integers(2, 7)))
            for _ in range(count)
        ]
        self.linear, self.quadratic = (
            random.integers(-4, 5, (4, count)),
            random.integers(-2, 3, (2, count, count)),
        )
        self.has_equation = random.random() < 0.5
        # The limits are about met at one design, so that they bind, and some leave nothing.
        rows = self.rows([random.choice(domain) for domain in self.domains])
        self.limits = np.array(rows) - (seed % 3 == 0) * np.array([1, 12.1])

    def rows(self, d):
        d = np.array(d)
        return [self.linear[0] @ d, d @ self.quadratic[0] @ d + self.linear[1] @ d]

    def cost(self, d, x):
        d = np.array(d)
        return d @ self.quadratic[1] @ d + 3 * np.sin(self.linear[2] @ d) + (x - d[0] / 2) ** 2

    def floor_of_x(self, d):
        return self.linear[3] @ np.array(d) / 4

    def model(self):
        model = ga.Model()
        d = [
            model.variable(values=domain)
            if isinstance(domain, list)
            else model.variable(None, domain[0], domain[-1], integer=True)
            for domain in self.domains
        ]
        x = model.variable("x", -2, 2) if self.is_mixed else 0.0
        first, second = self.rows(d)
        model.constrain(
            [
                first == self.limits[0] if self.has_equation else first <= self.limits[0],
                second <= self.limits[1],
            ]
        )
        if self.is_mixed:
            model.constrain(x >= self.floor_of_x(d))
        (model.minimize if self.sign > 0 else model.maximize)(self.sign * self.cost(d, x))
        return model

    def value(self, d):
        first, second = self.rows(d) - self.limits
        x = max(self.floor_of_x(d), d[0] / 2) if self.is_mixed else 0.0
        return (
            math.inf if first > 0 or second > 0 or x > 2 or (self.has_equation and first) else self.cost(d, x)
        )

    def check(self, result, statuses):
        """Returns whether the model is feasible."""
        least = float(min(map(self.value, itertools.product(*self.domains))))
        assert result.status == statuses[least == math.inf]
        assert all(value in domain for value, domain in zip(result.x, self.domains, strict=False))
        if least < math.inf:
            assert self.sign * result.objective == pytest.approx(least, rel=2e-4, abs=2e-4)
            assert self.value(result.x[:4]) == pytest.approx(self.sign * result.objective, abs=1e-4)
            assert self.sign * result.bound <= least + 1e-12
        return least < math.inf


def test_the_search_agrees_without_enumerating(monkeypatch):
    monkeypatch.setattr(search, "_MOST_ENUMERATED", 0)
    outcomes = {
        case.check(ga.solve(case.model(), prove=False, n_jobs=1), ("likely_optimal", "likely_infeasible"))
        for case in map(Generated, range(10))
    }
    assert outcomes == {True, False}


def test_the_proof_agrees():
    outcomes = set()
    for case in map(Generated, range(24)):
        result = ga.solve(case.model(), n_jobs=1, verify=True)
        outcomes.add(case.check(result, ("optimal", "infeasible")))
        assert result.verdict.valid
    assert outcomes == {True, False}
