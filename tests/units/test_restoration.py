import numpy as np
from scipy.sparse import linalg

import globalal as ga
from globalal.answer.restoration import restorations
from globalal.tape.tape import tape_of


def test_a_large_restoration_keeps_its_factors_sparse(monkeypatch):
    model = ga.Model()
    heat = model.variable("heat", shape=(30, 30))
    model.constrain(
        4 * heat[1:-1, 1:-1] == heat[2:, 1:-1] + heat[:-2, 1:-1] + heat[1:-1, 2:] + heat[1:-1, :-2]
    )
    problem, factorize, fills = model._problem(), linalg.splu, []

    def recorded(matrix, *arguments, **keywords):
        factors = factorize(matrix, *arguments, **keywords)
        fills.append((factors.L.nnz + factors.U.nnz) / matrix.nnz)
        return factors

    monkeypatch.setattr(linalg, "splu", recorded)
    near = 1 + 1e-7 * np.random.default_rng(0).standard_normal(problem.n)
    restored = next(restorations(problem, near))
    assert np.abs(tape_of(problem).values(restored)[1]).max() < 1e-13
    assert np.abs(restored - near).max() < 1e-4
    assert 0 < max(fills) < 10  # with pivots off the diagonal, it is over 100
