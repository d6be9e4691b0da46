"""Random NumPy programs: each trace agrees with direct calls before any comparison could drop it."""

import copy
import random
import re
import warnings

import numpy as np
import scipy.linalg
from scipy import integrate, special, stats
from scipy.spatial import distance

import globalal as ga
from globalal.model.evaluation import evaluate
from globalal.model.known_functions import FUNCTIONS
from globalal.model.tracing.trace import UntraceableError, trace

# A, B and C stand for any arrays or scalars that the program has so far.
VIEWS = """A; A.T; A[::-1]; A[1:]; A[::2]; A[0]; A[..., 1]; A[0, ...]; A[:, None]; A[[1, 0]]; A[:2, :2]
A.ravel(); A.ravel('F'); A.ravel('K'); A.flatten(); A.reshape(-1); A.reshape(2, -1); A.T.reshape(-1); +A
A.reshape(-1, 2, order='F'); A.reshape(1, 2, -1).swapaxes(0, 2); A[:1].squeeze(); A.copy(); A.copy('F')
A.real; A.imag; A.conj(); A.astype(float); A.astype(float, copy=False); A.astype(complex); copy.copy(A)
A.flat[1]; A.diagonal(); A.take([0, 1]); A.repeat(2); list(A)[0]; np.asarray(A); np.asarray(A, float)
np.array(A)
np.ascontiguousarray(A); np.array([A, B]); np.array(A.tolist()); np.array(A, ndmin=2); np.copy(A)
np.ravel(A); np.reshape(A, (2, -1)); np.transpose(A); np.matrix_transpose(A); np.swapaxes(A, 0, -1)
np.moveaxis(A, 0, -1); np.rollaxis(A, 1); np.squeeze(A); np.expand_dims(A, 0); np.flip(A); np.fliplr(A)
np.flipud(A); np.rot90(A); np.roll(A, 1); np.tile(A, 2); np.repeat(A, 2, 0); np.resize(A, (2, 2))
np.broadcast_to(A, (2, 2)); np.take(A, [1, 0], 0); np.take_along_axis(A, np.array([1, 0]), 0)
np.delete(A, 0); np.diagonal(A); np.split(A, 2)[1]; np.array_split(A, 2)[0]; np.hsplit(A, 2)[0]
np.vsplit(A, 2)[1]; np.dsplit(np.atleast_3d(A), 1)[0]; np.atleast_1d(A); np.atleast_2d(A, B)[1]
np.broadcast_arrays(A, B)[0].copy(); np.meshgrid(A, [1, 2])[0]; np.concatenate([A, B]); np.stack([A, B], -1)
np.hstack([A, 1.5]); np.vstack((A, B)); np.dstack([A, B]); np.column_stack([A, B]); np.block([[A], [B]])
np.append(A, B); np.insert(A, 1, 0.5); np.where([True, False], A, B); np.real(A); np.imag(A); np.r_[A, B]
np.einsum('ij->ji', A); np.diag(A); np.diff(A, 0); np.zeros(2); np.ones((2, 2), order='F'); np.eye(2)
np.zeros(()); np.zeros(2, complex); np.zeros(2, A.dtype); np.zeros_like(A); np.ones_like(A); np.full(2, A)
np.full_like(A, B); np.zeros(np.shape(A)) + np.ndim(A) + np.size(A); np.empty_like(A[:0])
np.compress([1, 0], A, 0); np.extract([0, 1], A); np.unstack(A)[0]; np.linalg.diagonal(A)"""
UNARY = """negative positive absolute fabs square reciprocal sqrt exp exp2 expm1 log log2 log10 log1p sin cos
tan sinh cosh tanh arctan arcsinh deg2rad radians rad2deg degrees conjugate sum prod min amin max amax mean
var std cumsum cumprod diff ediff1d trace triu tril diagflat average trapezoid linalg.norm linalg.det
linalg.inv linalg.vector_norm linalg.matrix_norm cumulative_sum cumulative_prod polyder polyint cbrt
floor ceil trunc fix rint round around sign angle"""
BINARY = """add subtract multiply divide minimum maximum hypot logaddexp matmul dot vdot vecdot outer inner
kron cross convolve polyval linalg.solve add.outer correlate polyadd polysub arctan2 floor_divide
remainder fmod heaviside"""
FORMULAS = """A + B; A - 2 * B; A * B; A / (3 + B * B); A**2; A**-2; A @ B; abs(A); A.T * 2; A * FORTRAN
np.power(abs(A), 1.5); np.float_power(A, 3); np.arcsin(np.sin(A) / 2); np.arccos(np.cos(A) / 2)
np.arctanh(np.sin(A) / 2); np.arccosh(2 + A * A); np.clip(A, 0.7, 1.2); A.clip(max=B); A.sum(0); A.mean(-1)
A.var(0, ddof=1); A.std(axis=-1, keepdims=True); np.multiply.reduce(A); np.add.accumulate(A); A.cumsum(0)
np.logaddexp.reduce(A); special.expit(A); special.logsumexp(A); special.logsumexp(A, 0, [1, 2], True)
stats.norm.pdf(A); stats.norm.pdf(0.3, A, 1 + B * B); stats.norm(A, 2).logpdf(B); scipy.linalg.det(A)
scipy.linalg.inv(A); scipy.linalg.solve(A, B); scipy.linalg.norm(A); np.linalg.matrix_power(A, 2)
np.linalg.multi_dot([A, B, C]); np.tensordot(A, B, 1); np.vander(A, 2); np.pad(A, 1); np.exp([A, B])
np.linalg.solve(np.array([[A, 1], [-1, B]]), [1, 2]); np.apply_along_axis(np.sum, 0, A); 1j * A
A + 1j * B; (1 - 2j) / (1 + 1j * A); np.exp(1j * A); abs(A / (2j + B)); A * np.array([1j, 2]); (A + 1j)**3
integrate.simpson(A); integrate.trapezoid(A, B); integrate.cumulative_trapezoid(A); distance.euclidean(A, B)
scipy.linalg.block_diag(A, B); scipy.linalg.toeplitz(A, B); np.polynomial.chebyshev.chebval(A, [1, 2, 3])
np.vectorize(lambda t: t * t)(A); special.log1p(A); np.polynomial.polynomial.polyval2d(A, A, FORTRAN)
np.polynomial.polynomial.polygrid2d(A, B, FORTRAN); special.erf(A); special.erfc(A); special.ndtr(A)
stats.norm.cdf(A, B); stats.norm(1, 2).sf(A); special.entr(A * A); special.xlogy(A, 1 + B * B); A % 0.3
special.xlog1py(A, B * B); np.round(A, 1); A // 0.3; np.angle(A - 1 + 1j * B); np.arctan2(A - 1, B - 1)
np.interp(A, [0, 0.8, 1, 1, 2], [1, -1, 3, 0, 2]); np.interp(A, [0.7, 1.1], [B, 2], left=5, right=C)
np.where(A > 1, B, C); np.where(A <= B, 1, 2); np.where((A < 1) & (B >= 0.8) | ~(C != 1), A, 1j)
np.where(np.logical_or(np.less(A, 1), np.logical_not(np.greater(1, B))), A, B); B * (A > 1) + (A == B)
np.where(np.logical_xor(np.less_equal(A, 1), np.greater_equal(B, 1)), A, 0); np.sum(A > 1); 2.5 * (A < 1)
np.where(np.logical_and(np.equal(A, A), np.not_equal(A, 1)), B, 0); np.count_nonzero(A > 1) * 1.0
np.where(np.bitwise_and(np.invert(A > 1), np.bitwise_or(B > 1, np.bitwise_xor(A > 0.7, C > 1))), A, B)
np.where(np.all(A > 0.6), A, B); np.where(np.any(A > 1.2, axis=0), 1.0, 2.0); (A > 1).astype(float)
np.select([A < 0.8, A < 1.2], [A, 2 * B], 3); np.piecewise(A, [A < 1, A < 0.8], [lambda t: -t, 2, np.sin])"""
UPDATES = """A += B; A -= 0.5; A *= B; A /= 2; A **= 2; A @= B; A[0] = B; A[...] = B; A[1:] += A[:-1]
A[::-1] -= B; A[[0, 0]] += 1; A[0], A[1] = A[1], A[0]; A.T[0] *= 2; A.ravel()[1] = 3; A.fill(2)
A.reshape(-1)[0] += 1; np.add(A, B, out=C); np.multiply(A, 2, A); np.sin(A, out=A); np.sum(A, 0, out=B)
np.cumsum(A[1:], 0, out=A[1:]); np.clip(A, 0.5, 1, out=A); np.dot(A, B, out=C); np.concatenate([A, B], out=C)
np.copyto(A, B); np.put(A, [0], B); np.putmask(A, [True, False], B); np.fill_diagonal(A, B)
np.add.at(A, [0, 0], B); A.real[0] *= 2; halve(A); halve(A[1:]); halve(A.T)"""


def templates(text):
    return re.split("; |\n", text)


VALUES = templates(FORMULAS) + [f"np.{name}(A)" for name in UNARY.split()]
VALUES += [f"np.{name}(A, B)" for name in BINARY.split()]
KINDS = [templates(VIEWS), VALUES, templates(UPDATES)]
POINTS = np.random.default_rng(0).uniform(0.5, 1.5, (2, 4))


def halve(array):
    array *= 0.5


def compiled(lines, names):
    """A function that runs `lines` and returns every entry of every name."""
    parts = ", ".join(f"*np.ravel({name}.{part})" for name in names for part in ("real", "imag"))
    scope = {"np": np, "scipy": scipy, "special": special, "stats": stats, "copy": copy, "halve": halve}
    scope |= {"integrate": integrate, "distance": distance}
    scope |= {"FORTRAN": np.asfortranarray([[1.0, 2.0], [3.0, 4.0]]), "__name__": "program"}
    exec("\n    ".join(["def function(x):", *lines, f"return [{parts}]"]), scope)
    return scope["function"]


def is_tame(function):
    """Whether it runs on numbers, and is so well conditioned that rounding cannot explain a difference."""
    try:
        with warnings.catch_warnings(action="error"):
            values = np.array([function(x.copy()) for x in (*POINTS, *(POINTS * (1 + 1e-13)))])
    except Exception:
        return False
    return values.shape[1] < 200 and abs(values).max() < 1e4 and abs(values[:2] - values[2:]).max() < 1e-9


def random_program(generator, first_templates):
    lines, names = ["m = (x * x).reshape(2, 2)", "v = x[1:3]", "s = x[3]"], ["x", "m", "v", "s"]
    for template in [*first_templates, *(generator.choice(KINDS[kind]) for kind in (0, 2, 1, 0, 0, 2, 2))]:
        for _ in range(6):
            chosen = {letter: generator.choice(names + names[-2:]) for letter in "ABC"}
            line = re.sub(r"\b[ABC]\b", r"{\g<0>}", template).format(**chosen)
            more = [] if template in KINDS[2] else [f"a{len(names)}"]
            line = f"{more[0]} = {line}" if more else line
            if is_tame(compiled([*lines, line], names + more)):
                lines, names = [*lines, line], names + more
                break
    return lines, names


def test_a_trace_agrees_with_direct_calls_or_is_dropped():
    generator, every, kept = random.Random(0), KINDS[0] + KINDS[1] + KINDS[2], 0
    for template in every:
        lines, names = random_program(generator, [template])
        function, model = compiled(lines, names), ga.Model()
        try:
            traced = trace(function, model.variable(shape=4))
        except UntraceableError:
            continue
        kept += 1
        values = evaluate(model._graph, traced._nodes.tolist(), POINTS.T).T
        direct = [function(x.copy()) for x in POINTS]
        np.testing.assert_allclose(values, direct, rtol=1e-7, atol=1e-7, err_msg="\n".join(lines))
    assert kept > 0.8 * len(every)


def test_the_programs_use_every_function_that_tracing_accepts():
    words = set(re.findall(r"\w+", " ".join(KINDS[0] + KINDS[1] + KINDS[2])))
    assert {name.rpartition(".")[2] for name in FUNCTIONS} <= words
