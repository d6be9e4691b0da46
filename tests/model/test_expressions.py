"""Expressions behave as NumPy's numbers and arrays do."""

import numpy as np
import pytest
from scipy import sparse, special, stats
from support.plain_evaluation import expression_value

import globalal as ga

POINT = np.random.default_rng(0).uniform(0.1, 0.9, (3, 4))
MATRIX = np.array([[1.0, 0.0, -2.0], [0.0, 0.0, 0.0], [0.5, 3.0, 0.0], [1.0, 1.0, 1.0]])


def filled(x):
    y = np.zeros_like(x)
    y[0] = x[1] ** 2
    y[1:, 2] += 3
    return np.exp(y)


def accumulated(x):
    y = np.empty(4, x.dtype)
    y[:] = 1.5
    y += x[0]
    return y


UFUNCS = "sqrt exp log log10 log2 log1p exp2 expm1 sin cos tan arcsin arccos arctan sinh cosh tanh arcsinh "
UFUNCS += "arctanh abs fabs square reciprocal negative positive radians degrees"
CASES = [
    *(f"np.{name}(x)" for name in UFUNCS.split()),
    *(f"np.{name}(np.array([x[0, 0], x[1, 1]]))" for name in UFUNCS.split()),
    *(
        "np.arccosh(1 + x)",
        "ga.acosh(1 + x)",
        "ga.asin(x)",
        "ga.exp([x[0, 0], 2])",
        "abs(x - 0.5)",
        "+x - -x",
    ),
    *("x + 1", "2 - x", "x * x[0]", "x[:, :1] / x[0]", "x**2.5", "2**x", "x**x", "x**-3", "1 / x"),
    *(
        "np.float64(3) * x",
        "np.int32(3) - x[0, 0]",
        "np.float32(0.5) + x[0, 0]",
        "True * x",
        "[1, 2, 3, 4] * x",
    ),
    *(
        "MATRIX.T + x",
        "x[1:, ::-1]",
        "x[[0, 2], [1, 3]]",
        "x[MATRIX.T > 0]",
        "x[..., None]",
        "x.T",
        "x[-1][-1]",
    ),
    *(
        "x.sum()",
        "x.sum(0)",
        "x.sum(axis=-1, keepdims=True)",
        "np.sum(x, axis=(0, 1))",
        "sum(x)",
        "x[:0].sum()",
    ),
    *(
        "x.prod(1)",
        "x[:0].prod()",
        "x.mean(0)",
        "np.mean(x)",
        "x.min()",
        "np.max(x, axis=1)",
        "np.add.reduce(x)",
    ),
    *("ga.sum(v**2 for v in x[0])", "ga.sum({1: x[0, 0], 2: x[0, 1]}.values())", "ga.max(x[0], 0.5, x[1])"),
    *("ga.min(x, axis=0)", "ga.min(v for v in x[0])", "np.minimum(0.5, x)", "np.clip(x, 0.3, 0.6)"),
    *("x.clip(max=0.4)", "np.clip(x, 0.5, np.inf)", "np.hypot(x, 0.3)", "np.vecdot(x, x)"),
    *(
        "MATRIX @ x",
        "x @ MATRIX",
        "x @ x.T",
        "x[0] @ x[1]",
        "MATRIX @ x[:, 0]",
        "x[0] @ MATRIX",
        "x.dot(x[0])",
    ),
    *("np.stack([x, 2 * x]) @ MATRIX", "np.dot(2, x)", "np.dot(x, np.stack([MATRIX, MATRIX]))"),
    *("sparse.csr_array(MATRIX) @ x", "sparse.coo_matrix(MATRIX) @ x[:, 0]", "x @ sparse.csc_array(MATRIX)"),
    *("x[0] @ sparse.csr_array(MATRIX)", "sparse.csr_array((2, 3)) @ x"),
    *("np.linalg.norm(x)", "np.linalg.norm(x, axis=1)", "np.linalg.norm(x[0], 1)", "np.linalg.norm(x[0], 3)"),
    *("np.linalg.norm(x[0], np.inf)", "np.linalg.norm([x[0, 0], x[1, 1]])", "np.linalg.norm(x[:, None] - x)"),
    *("x.reshape(2, 6)", "x.ravel()", "x.flatten()", "x[:1].squeeze()", "x[:1, 0].item()", "x.astype(float)"),
    *("x.trace()", "x.diagonal(1)", "x.cumsum(1)", "x.tolist()", "np.diff(x)", "np.outer(x[0], x[1])"),
    *("np.concatenate([x, MATRIX.T])", "np.hstack([x[0, 0], x[1], 1.0])", "np.roll(x, 1)", "np.triu(x)"),
    *("np.einsum('ij,ij->i', x, x)", "np.polyval([1, 2, 3], x)", "np.where(MATRIX.T > 0, x, 2)", "np.var(x)"),
    *("np.subtract.outer(x[0], x[1])", "np.cross(x[:, 0], x[:, 1])", "np.split(x, 2, axis=1)"),
    *("filled(x)", "accumulated(x)", "x.std()", "x.var(1, ddof=1, keepdims=True)", "np.std(x, correction=1)"),
    *("special.expit(x)", "ga.expit(-900 * x)", "ga.expit(2000 * x)", "np.logaddexp(x, 1)"),
    *("np.logaddexp(2000 * x, -x)", "ga.logsumexp(-1e4 * x, 1)", "ga.logsumexp(x, 0, x[0], keepdims=True)"),
    *("ga.logsumexp(x[0] + [0, 1e4, 0, 0], b=[1, 0, 2, 3])", "ga.normal_pdf(x, x[0], 2 * x[1])"),
    *("np.linalg.det(x[:, :3])", "np.linalg.inv(x[:, :3])", "np.linalg.solve(x[:, 1:], x[:, 0])"),
    *("np.linalg.solve(MATRIX[[0, 2, 3]], x)", "np.linalg.det(np.stack([x[:, :3], np.triu(x[:, 1:])]))"),
    *("np.linalg.det(np.diag(x.ravel()[:6]) + 1)", "np.linalg.inv(ga.array([[x[0, 0], 1], [2, x[1, 1]]]))"),
    *("abs(1 / (1 + 1j * x))", "((x + 2j) ** -3).imag", "np.exp(x * (1 + 2j)).real", "((x + 1j) ** 0).real"),
    *("(x[0] * np.conj((MATRIX @ MATRIX.T + 1j) @ x[0])).imag", "abs(np.polyval([1, 2, 3], 1j * x))"),
    *(
        "abs(np.linalg.solve(x[:, :3] + 1j * np.eye(3), [1, 0, 1j]))",
        "np.linalg.norm(x + 1j)",
        "(x + 1j * x[0]).var()",
    ),
    *("(sparse.csr_array(MATRIX * 1j) @ x).imag", "np.stack([x, 1j * x]).prod(0).imag"),
]


@pytest.mark.parametrize("source", CASES)
def test_an_expression_has_the_value_that_numpy_computes(source):
    model = ga.Model()
    names = globals() | {"sparse": sparse}
    expression = eval(source, names | {"x": model.variable("x", shape=POINT.shape)})
    expected = np.asarray(eval(source, names | {"x": POINT.copy()}), float)
    np.testing.assert_allclose(
        expression_value(model, expression, POINT.ravel()), expected, 1e-13, strict=True
    )


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("0 <= x <= 1", "chained comparison"),
        ("1 if x >= 0 else 2", "`if`"),
        ("1 if x else 2", "truth value"),
        ("model.constrain(x < 1)", "is strict.*write <= or >="),
        ("model.constrain([np.ones(2) > v])", "is strict"),
        ("v[v > 0]", "truth value"),
        ("max(x, 1)", "globalal.max"),
        ("math.exp(x)", "math module"),
        ("np.array([x, x]) <= 1", "numpy.stack"),
        ("np.copysign(x, 1)", "numpy.copysign.*numpy.sign"),
        ("np.linalg.eigvals(np.outer(v, v))", "numpy.linalg.eigvals is not available.*constrain A @ v"),
        ("np.linalg.det(x * np.eye(7))", "up to order 6.*A @ u == b"),
        ("np.linalg.inv(v)", "square matrix"),
        ("np.linalg.solve(np.outer(v, v), [1, 2, 3])", "linear system"),
        ("np.nan_to_num(v)", "nan_to_num is not available"),
        ("special.gammaln(x)", "^scipy.special.gammaln is not available"),
        ("special.logsumexp(v)", "^scipy.special.logsumexp cannot.*globalal.logsumexp"),
        ("stats.norm.pdf(1, x, x)", "^scipy.stats.norm.pdf cannot.*globalal.normal_pdf"),
        ("stats.norm(0, 1).pdf(v)", "globalal.normal_pdf"),
        ("v.var(ddof=2)", "undefined"),
        ("np.sum(v, where=[True, False])", "numpy.sum cannot take.*where"),
        ("np.clip(x, np.inf, None)", "finite"),
        ("np.linalg.norm(np.outer(v, v), 2)", "order 2"),
        ("np.add(v, v, out=np.zeros(2))", "cannot store"),
        ("x ^ 2", r"\*\*"),
        ("x + 'a'", "real number"),
        ("model.minimize(x + 1j)", r"not a complex one.*\.real"),
        ("x * 1j <= 1", "not a complex one"),
        ("np.log(x + 1j)", "log is not available for complex"),
        ("(x + 1j) ** 0.5", "whole exponent"),
        ("np.array([x * 1j, x]).imag", "globalal.array"),
        ("(2 * v).fill(1j)", "dtype=complex"),
        ("x + None", "real number"),
        ("x + 10**400", "real number"),
        ("x * math.nan", "finite"),
        ("v + [math.inf, 0]", "finite"),
        ("x + other", "another model"),
        ("np.stack([x, other])", "another model"),
        ("v + np.ones(3)", "broadcast"),
        ("np.ones((3, 3)) @ v", "matrix product"),
        ("ga.exp(x <= 1)", "constraint cannot be used"),
        ("v[:0].min()", "undefined"),
    ],
)
def test_misuse_names_its_cause(source, cause):
    model = ga.Model()
    names = {"x": model.variable(), "v": model.variable(shape=2), "other": ga.Model().variable()}
    with pytest.raises(ga.InputError, match=cause):
        eval(
            source,
            globals()
            | names
            | {"math": __import__("math"), "model": model, "special": special, "stats": stats},
        )


@pytest.mark.parametrize(
    "source", ["(x + 1)*y - (x - y)", "-x**2/(y*3)", "(-2)**x + (x**y)**2", "max(exp(-(x*y)), 0.1)"]
)
def test_repr_shows_the_formula(source):
    model = ga.Model()
    names = {"x": model.variable("x"), "y": model.variable("y"), "max": ga.max, "exp": ga.exp}
    assert repr(eval(source, names)) == f"<Expression: {source}>"


def test_a_zero_coefficient_keeps_the_domain_of_its_factor():
    model = ga.Model()
    x = model.variable(shape=2)
    assert np.isnan(expression_value(model, np.array([0.0, 1.0]) @ np.log(x), [-1.0, 1.0]))


@pytest.mark.parametrize(
    "source",
    [
        "np.linalg.det(ga.array([[1, np.log(x)], [0, 1]]))",
        "np.linalg.solve(ga.array([[x, 1], [1, x]]), [0, 0])[0]",
        "ga.normal_pdf(0, 0, x)",
        "((np.log(x) + 1j) ** 0).real",
        "abs(1 / (1j * (x + 1)))",
    ],
)
def test_a_composed_function_keeps_its_domain(source):
    model = ga.Model()
    expression = eval(source, globals() | {"x": model.variable()})
    assert not np.isfinite(expression_value(model, expression, [-1.0]))
    assert np.isfinite(expression_value(model, expression, [2.0]))
