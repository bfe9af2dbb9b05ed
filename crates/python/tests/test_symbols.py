import copy
import math
import pickle
from decimal import Decimal, localcontext

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, special
from scipy.special import logsumexp

import relaxflow as rf

A = np.array([[1.0, 0, 2], [0, -3, 1]])
POINT = np.array([0.3, 0.5, 0.8])
UNARY = "exp log log2 log10 log1p expm1 exp2 sqrt square reciprocal negative absolute"
UNARY += " deg2rad radians rad2deg degrees sin cos tan sinh cosh tanh arcsin arccos arctan arcsinh arctanh"
ENTRYWISE = ["sign", "softmax", "softplus", "expm1", "expit", "erf", "lgamma", "transpose"]
FORMULAS = {
    **{name: lambda x, name=name: getattr(np, name)(x).sum() for name in UNARY.split()},
    "quadratic form": lambda x: x @ (A.T @ A) @ x,
    "scalars": lambda x: np.exp(x[0]) / x[1] - 2 ** x[2] + (1 - x[0]) ** 3 + np.float64(2) / x[1],
    "builtin sum": lambda x: sum(k * entry for k, entry in enumerate(x)),
    "norm": lambda x: np.linalg.norm(A @ x - [1, 2]),
    "other norms": lambda x: np.linalg.norm(x, 3) + np.linalg.norm(x - 0.6, np.inf),
    "solve": lambda x: np.linalg.solve(A.T @ A + np.eye(3), x)[1],
    "clip": lambda x: np.sum(np.clip(x, 0.4, 0.6) + np.fmax(x, 0.4) * np.fmin(x, 0.6)),
    "open clip": lambda x: (
        np.clip(x[0], 0.4, 1) + np.clip(x[1], None, 1) * np.clip(x, 0.4, np.inf)[2]
    ),
    "entropies": lambda x: np.sum(special.rel_entr(x, x[0]) + special.kl_div(0.2, x)),
    "small changes": lambda x: np.sum(
        special.xlog1py(x, x[1]) + special.cosm1(x) + special.exp10(x)
    ),
    "logistic": lambda x: np.sum(
        special.log_expit(x) * np.logaddexp2(x, 1) + np.logaddexp(x, -np.inf)
    ),
    "deviation": lambda x: x.var() + x.std(ddof=1),
    "np.matrix": lambda x: ((x - np.matrix([1, 2, 3])) * np.matrix(A.T @ A) * x[:, None])[0, 0],
    "product with np.matrix": lambda x: (
        (x * np.matrix(A.T @ A)).sum() + (x[0] * np.matrix(A)).sum()
    ),
    "np.matrix twice": lambda x: ((gap := x - np.matrix([1, 2, 3])) * gap.T).sum(),
    "mask on the left": lambda x: (np.ma.masked_less([1, 2, 3], 2) * x).sum(),
    "empty mask": lambda x: (x * np.ma.array([1, 2, 3])).sum(),
    "special": lambda x: np.sum(special.expit(x) * special.logit(x) + special.entr(x)),
    "xlogy": lambda x: np.sum(special.xlogy(x, x[::-1]) + special.xlogy([0, 1, 2], x)),
    "dot": lambda x: np.dot(x, x) + A.dot(x)[1] + np.inner(x, [1, 2, 3]),
    "matrices": lambda x: np.trace(A @ np.outer(x, x) @ A.T) + np.outer(x, x).sum(axis=0)[1],
    "sparse": lambda x: (x @ sparse.csr_array(A).T) @ [2, 5],
    "sparse on the left": lambda x: (
        (sparse.csr_array(A) @ x + sparse.coo_matrix(A).dot(x)) @ [2, 5]
    ),
    "sparse matrix": lambda x: (sparse.csc_matrix(A) * x + sparse.dia_array(A) @ np.outer(x, x)[1])[
        1
    ],
    **{name: lambda x, name=name: getattr(rf, name)(A @ x + 0.1) @ [2, 5] for name in ENTRYWISE},
    "reductions of ours": lambda x: rf.norm(x) * rf.logsumexp(x) + rf.norm(np.outer(x, x), 0)[1],
    "powers of norms": lambda x: rf.norm(x[0]) ** 3 + np.square(np.linalg.norm(A * x, axis=1))[1],
    "gamma and erf": lambda x: special.gammaln(x) @ special.erf(x) * np.sign(x - 0.4)[0],
    "logsumexp": lambda x: logsumexp(A @ x) * logsumexp([x[0], 1, -np.inf]),
    "logsumexp by axis": lambda x: (
        logsumexp(A * x, 1)[1] * logsumexp(A * x, 0, keepdims=True)[0, 2]
    ),
    "weights": lambda x: logsumexp(x, b=[2, 0, 1]) + logsumexp(x, b=[2, -1, 1]) + logsumexp(1, b=x),
    "softmax by axis": lambda x: special.softmax(A * x, axis=1)[1, 2] + special.log_softmax(x)[0],
    "reductions": lambda x: np.prod(x) + np.mean(x) + np.cumsum(x)[1] + x.max() + np.min(x),
    "shapes": lambda x: (np.diff(np.concatenate([[0], x, x[::-1]])) ** 2).sum(),
    "two arguments": lambda x: np.sum(np.hypot(x, 2) + np.arctan2(x, x[0]) + np.logaddexp(x, 0.4)),
    "plain array": lambda x: np.sin(np.array([x[0] * x[1], x[2]])).sum(),
    "broadcast": lambda x: np.sum(x[0] * A + np.maximum(x, 0.4)),
    "variance": np.var,
    "einsum": lambda x: np.einsum("i,ji->", x, A),
    "shared": lambda x: (s := x.sum()) + s * s + (s + 1),
}


def evaluated(formula, point):
    seen = []

    def look(t, at):
        seen.append(at)
        return 0 * at.x

    rf.trace(rf.Problem.minimize(formula(rf.variables(len(point), point))), flow=look, t_end=0.1)
    return seen[0]


@pytest.mark.filterwarnings("ignore:the matrix subclass", "ignore:the point meets")
@pytest.mark.parametrize("name", FORMULAS)
def test_a_formula_has_numpys_value_and_its_derivative(name):
    if name == "einsum" and np.lib.NumpyVersion(np.__version__) < "1.25.0":
        pytest.skip("`einsum` takes no objects yet")
    formula = FORMULAS[name]
    seen = evaluated(formula, POINT)
    slopes = [(formula(POINT + h) - formula(POINT - h)) / 2e-6 for h in 1e-6 * np.eye(3)]
    assert seen.objective == pytest.approx(formula(POINT), rel=1e-13)
    assert_allclose(seen.gradient, slopes, rtol=1e-7, atol=1e-8)


def softplus(z):
    return (1 + z.exp()).ln()


FAR = [-700, -60, -36, 36, 60, 700]
TINY = [3e-18, -1e-100]
TAILS = {
    "log1p": (np.log1p, lambda z: (1 + z).ln(), TINY),
    "expm1": (np.expm1, lambda z: z.exp() - 1, [*TINY, -60]),
    "expit": (special.expit, lambda z: 1 / (1 + (-z).exp()), FAR),
    "log(expit)": (lambda z: np.log(special.expit(z)), lambda z: -softplus(-z), [-800, *FAR]),
    "log_expit": (special.log_expit, lambda z: -softplus(-z), [-800, *FAR]),
    "logaddexp": (lambda z: np.logaddexp(0, z), softplus, [0, *FAR, 800]),
    "logit": (special.logit, lambda z: (z / (1 - z)).ln(), [1e-100, 0.5 + 1e-12, 1 - 1e-12]),
    "xlog1py": (lambda z: special.xlog1py(z + 2, z), lambda z: (z + 2) * (1 + z).ln(), TINY),
    "softplus": (rf.softplus, softplus, [0, *FAR, 800]),
    "logsumexp": (lambda z: logsumexp([0, z]), softplus, [0, *FAR, 800]),
    "softmax": (lambda z: rf.softmax([z, 0])[0], lambda z: 1 / (1 + (-z).exp()), [-700, -36, 0]),
    "norm": (lambda z: rf.norm([z, 2 * z]), lambda z: (5 * z * z).sqrt(), [1e-200, 1e200]),
    "tanh": (np.tanh, lambda z: 1 - 2 / (1 + (2 * z).exp()), [-300, -25, 1e-20, 25]),
    "hypot": (lambda z: np.hypot(z, 2 * z), lambda z: (5 * z * z).sqrt(), [1e-200, 1e200]),
}


@pytest.mark.parametrize("name", TAILS)
def test_values_and_slopes_keep_their_digits_in_the_tails(name):
    function, exact, points = TAILS[name]
    for point in points:
        seen = evaluated(lambda x: function(x[0]), [point])
        with localcontext() as context:
            context.prec, z = 600, Decimal(point)
            h = (abs(z) or 1) * Decimal("1e-40")
            value, slope = exact(z), (exact(z + h) - exact(z - h)) / (2 * h)
        assert_allclose([seen.objective, *seen.gradient], [float(value), float(slope)], rtol=1e-13)


@pytest.mark.parametrize(
    "name", ["softmax", "logsumexp", "log1p", "expm1", "expit", "erf", "gammaln"]
)
def test_our_functions_of_numbers_are_scipys(name):
    ours, z = getattr(rf, name.replace("gammaln", "lgamma")), [0, 1e-20, -0.5, 3.5, 40, 700]
    assert_allclose(ours(z), getattr(special, name)(z), rtol=1e-13)


@pytest.mark.filterwarnings("ignore:the point meets")
@pytest.mark.parametrize("norm", [rf.norm, np.linalg.norm])
def test_the_square_of_a_norm_is_smooth_at_zero(norm):
    """Newton's flow needs the Hessian at the start."""
    x = rf.variables(2, start=0)
    run = rf.trace(rf.Problem.minimize(norm(x) ** 2 - x @ [2, 4]), flow="newton", t_end=1)
    assert_allclose(run.x, -np.expm1(-1) * np.array([1, 2]), rtol=1e-7)
    assert_allclose(evaluated(norm, [0.0, 0.0]).gradient, 0)


def test_a_sparse_product_stays_sparse():
    """As a dense matrix it would take 80 GB."""
    n = 100_000
    x = rf.variables(2, start=1)[np.arange(n) % 2]
    product = sparse.eye(n, format="csr") * 3 @ x
    assert rf.trace(rf.Problem.minimize(product[5] ** 2), t_end=0).objective == 9


@pytest.mark.parametrize(
    "term",
    [
        lambda p: -special.entr(p / 2),
        lambda p: special.rel_entr(p, [1, 1, 0]),
        lambda p: -np.sqrt(p),
    ],
)
def test_a_variable_that_is_fixed_at_zero_needs_no_slope(term):
    p = rf.variables(3, start=[0.3, 0.7, 0], lower=0, upper=[1, 1, 0])
    found = rf.solve(rf.Problem.minimize(term(p).sum(), [p.sum() == 1]))
    assert_allclose(found.x, [0.5, 0.5, 0], atol=1e-7)


@pytest.mark.parametrize(
    "copied", [copy.copy, copy.deepcopy, lambda formula: pickle.loads(pickle.dumps(formula))]
)
def test_a_copied_formula_means_the_same_variables(copied):
    x, y = rf.variables(2, start=0), rf.variables(2, start=0)
    rows = [copied(x.sum() <= 1), copied(y) <= 1]
    found = rf.solve(rf.Problem.minimize(copied(((x - 2) ** 2).sum()) + ((y - 2) ** 2).sum(), rows))
    assert_allclose(found.x, [0.5, 0.5, 1, 1], atol=1e-6)


def test_the_largest_entropy_is_gibbs_distribution():
    energy = np.array([1.0, 2, 4])
    p = rf.variables(3, lower=0, start=1 / 3, name="p")
    problem = rf.Problem.maximize(-p @ np.log(p) - energy @ p, {"total": p.sum() == 1})
    found, weights = rf.solve(problem), np.exp(-energy)
    assert_allclose(found.x, weights / weights.sum(), atol=1e-8)
    assert found.objective == pytest.approx(np.log(weights.sum()))
    assert (problem.variables[0], problem.constraints) == ("p[0]", ["total"])


def test_comparisons_of_arrays_are_constraints_with_the_signs_of_files():
    x = rf.variables(2, start=[0, 5])
    rows = [np.eye(2) @ x <= [1, np.inf], np.array([3.0]) <= x[1:], x[0] <= x[1]]
    found = rf.solve(rf.Problem.minimize((x[0] - 2) ** 2 + x[1] ** 2, rows))
    assert_allclose(found.x, [1, 3], atol=1e-7)
    assert_allclose(found.multipliers, [2, 0, -6, 0], atol=1e-6)


def test_x_holds_whole_arrays_oldest_first():
    a, b = rf.variables((2, 2), start=[[1, 2], [3, 4]]), rf.variables(1, start=5)
    problem = rf.Problem.minimize(b[0] + a[1, 0])
    assert problem.variables == ["x[0,0]", "x[0,1]", "x[1,0]", "x[1,1]", "x'[0]"]
    assert_allclose(problem.start, [1, 2, 3, 4, 5])


def test_a_long_sum_needs_no_recursion():
    x = rf.variables(20_000, start=0)
    goal = np.linspace(0, 1, len(x))
    assert_allclose(rf.solve(rf.Problem.minimize(sum((x - goal) ** 2))).x, goal, atol=1e-7)


def test_a_game_finds_its_saddle():
    x, y = rf.variables((), 1), rf.variables((), 1, name="y", player="max")
    run = rf.trace(rf.Problem.minimize((x - 2) ** 2 - (y + 1) ** 2))
    assert_allclose(run.x, [2, -1], atol=1e-7)


@pytest.mark.parametrize(
    ("mistake", "error", "words"),
    [
        (lambda x: 0 <= x[0] <= 1, TypeError, "two constraints"),
        (lambda x: x < 1, TypeError, "<="),
        (lambda x: math.exp(x[0]), TypeError, "NumPy's functions"),
        (lambda x: x - np.ma.masked_less([1, 2, 3], 2), ValueError, "masked"),
        (lambda x: np.dot(x, np.ma.masked_less([1, 2, 3], 2)), ValueError, "masked"),
        (lambda x: rf.variables(2, np.ma.masked_less([1, 2], 2)), ValueError, "`start`.*masked"),
        (lambda x: np.floor(x), TypeError, "floor"),
        (lambda x: np.where(x >= 0, x, 0), TypeError, "np.maximum"),
        (lambda x: np.ones((2, 2)) @ x, ValueError, r"\(2, 2\)"),
        (lambda x: rf.Problem.minimize(x), ValueError, "one formula"),
        (lambda x: rf.Problem.minimize(x[0], [x[1]]), TypeError, "subject_to"),
        (lambda x: rf.Problem.minimize(x[0], [True]), TypeError, "subject_to"),
        (lambda x: rf.Problem.minimize(x[0] * np.nan), ValueError, "not finite"),
        (
            lambda x: rf.Problem.minimize(x[0], [x[1] <= np.full(1, np.nan)]),
            ValueError,
            "constraint",
        ),
        (lambda x: rf.Problem.minimize(3.0), ValueError, "variable"),
        (lambda x: rf.variables(3, start=[1, 2]), ValueError, "start"),
        (lambda x: rf.Problem.minimize(rf.variables((), 0, 2, 1)), ValueError, "x"),
    ],
)
def test_an_error_message_names_the_mistake(mistake, error, words):
    with pytest.raises(error, match=words):
        mistake(rf.variables(3))
