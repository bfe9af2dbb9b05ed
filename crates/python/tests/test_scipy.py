"""Problems of functions, and `scipy.optimize.minimize(method=relaxflow.minimize)`."""

import contextlib
import io
import re
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, sparse
from scipy.optimize import (
    BFGS,
    Bounds,
    LinearConstraint,
    NonlinearConstraint,
    rosen,
    rosen_der,
    rosen_hess,
    rosen_hess_prod,
)
from scipy.sparse.linalg import aslinearoperator

import relaxflow as rf

moves_the_start = pytest.mark.filterwarnings("ignore::relaxflow.Note")


def minimize(*arguments, **keywords):
    return optimize.minimize(*arguments, method=rf.minimize, **keywords)


def distance(x):
    return ((x - [2, 1]) ** 2).sum()


ROW = np.array([[1.0, 1.0]])
HALF_PLANES = [
    {"type": "ineq", "fun": lambda x: 2 - x[0] - x[1]},
    [
        {
            "type": "INEQ",
            "fun": lambda x, b: [b - x.sum()],
            "jac": lambda x, b: [-1, -1],
            "args": [2],
        }
    ],
    ({"type": "eq", "fun": lambda x: x.sum() - 2},),
    LinearConstraint(ROW, ub=2),
    NonlinearConstraint(np.sum, np.nan, 2),
    {"type": "ineq", "fun": lambda x: 2 - x.sum(), "name": "sum", "tag": 1, "func": None},
    LinearConstraint([1, 1], -5, 2),
    LinearConstraint(sparse.csr_array(ROW), 2, 2),
    NonlinearConstraint(np.sum, -np.inf, 2),
    NonlinearConstraint(np.sum, -9, 2, jac=lambda x: sparse.coo_matrix(ROW), hess=BFGS()),
    NonlinearConstraint(lambda x: [x.sum(), x[0]], -np.inf, [2, np.inf], jac="3-point"),
    NonlinearConstraint(np.sum, 2, 2, lambda x: ROW, lambda x, v: np.zeros((2, 2))),
]


@moves_the_start
@pytest.mark.parametrize("constraints", HALF_PLANES)
def test_constraints_in_every_form(constraints):
    found = minimize(distance, [0, 0], constraints=constraints)
    assert isinstance(found, optimize.OptimizeResult) and found.success
    assert_allclose(found.x, [1.5, 0.5], atol=1e-7)
    assert_allclose(found.jac, [-1, -1], atol=1e-6)
    assert abs(found.v[0][0]) == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize(
    "bounds",
    [
        [(None, 0.5), (0, 0.5)],
        np.array([[-np.inf, 0.5]] * 2),
        Bounds(0, 0.5),
        Bounds(np.nan, 0.5),
        np.array([(None, 0.5)] * 2, dtype=float),
        Bounds(ub=[0.5, 0.5]),
    ],
)
def test_bounds_in_every_form(bounds):
    assert_allclose(minimize(distance, (0.1, 0.1), bounds=bounds).x, 0.5, atol=1e-7)


@pytest.mark.parametrize(
    "derivatives",
    [
        {},
        {"jac": "2-point"},
        {"jac": rosen_der},
        {"jac": rosen_der, "hess": rosen_hess},
        {"jac": rosen_der, "hessp": rosen_hess_prod},
        {"jac": rosen_der, "hess": lambda x: aslinearoperator(rosen_hess(x))},
        {"jac": rosen_der, "hess": lambda x: sparse.csc_array(rosen_hess(x))},
    ],
)
def test_derivatives_in_every_form(derivatives):
    found = minimize(rosen, [-1.2, 1, 0.8], **derivatives)
    assert found.success and found.nfev >= found.nit > 0
    assert_allclose(found.x, 1, atol=1e-6)


def test_args_reach_a_function_that_returns_its_value_and_gradient():
    def paired(x, centre, scale):
        return scale * ((x - centre) ** 2).sum(), 2 * scale * (x - centre)

    assert_allclose(minimize(paired, [0, 0], args=(3, 2), jac=True).x, 3)
    assert_allclose(rf.solve(rf.Problem(paired, [0, 0], jac=True, args=(3, 2))).x, 3)


def test_multipliers_have_the_signs_of_trust_constr():
    rows = [NonlinearConstraint(lambda x: x @ x, 0, 1), LinearConstraint([0, 1], 0.6, np.inf)]
    theirs = optimize.minimize(
        distance, [0, 0.7], method="trust-constr", constraints=rows, tol=1e-12
    )
    ours = minimize(distance, [0, 0.7], constraints=rows)
    assert_allclose(ours.x, [0.8, 0.6], atol=1e-7)
    assert_allclose(np.concatenate(ours.v), np.concatenate(theirs.v), atol=1e-3)


@pytest.mark.filterwarnings("ignore:.*second derivatives do not tell")
def test_maxiter_tol_and_unknown_options():
    cut = minimize(rosen, [-1.2, 1], options={"maxiter": 3})
    assert (cut.success, cut.status, cut.nit) == (False, 1, 3)

    def quartic(x):
        return (x**4).sum()

    assert minimize(quartic, [1.0], tol=1e-3).nit < minimize(quartic, [1.0], tol=1e-10).nit
    with pytest.warns(optimize.OptimizeWarning, match="ftol"):
        minimize(rosen, [1, 1], options={"ftol": 1e-3})


@pytest.mark.parametrize("bounds", [[(None, 0.5), (0, 5)], [(-1, 5), (1.2, None)]])
def test_v_ends_with_the_multipliers_of_the_bounds(bounds):
    keywords = {"bounds": bounds, "constraints": LinearConstraint(ROW, ub=1.4)}
    theirs = optimize.minimize(distance, [0, 1.3], method="trust-constr", tol=1e-12, **keywords)
    ours = minimize(distance, [0, 1.3], **keywords)
    assert [len(v) for v in ours.v] == [1, 2]
    assert_allclose(np.concatenate(ours.v), np.concatenate(theirs.v), atol=1e-3)


@moves_the_start
def test_no_limit_on_iterations_and_no_tolerance():
    found = minimize(rosen, [-1.2, 1], jac=rosen_der, tol=0, options={"maxiter": np.inf})
    assert found.success
    assert_allclose(found.x, 1, atol=1e-9)


def test_a_misspelt_key_of_a_constraint_is_a_warning():
    with pytest.warns(rf.Note, match="'Jac'.*'jac'"):
        rf.Problem(distance, [1, 1], constraints={"type": "ineq", "fun": np.sum, "Jac": np.sign})


@moves_the_start
@pytest.mark.parametrize("n", [3, 8])
@pytest.mark.parametrize("excess", [0.01, 1e-4, 1])
@pytest.mark.parametrize("is_matrix", [False, True])
def test_the_bounds_and_constraints_in_the_message_are_infeasible_together(n, excess, is_matrix):
    """A target return above every asset's."""
    matrix, goal = np.array([np.ones(n), np.linspace(0.05, 0.11, n)]), [1, 0.11 + excess]
    rows = {"type": "eq", "fun": lambda w: matrix @ w - goal}
    rows = LinearConstraint(matrix, goal, goal) if is_matrix else rows
    found = minimize(lambda w: w @ w, np.ones(n) / n, bounds=[(0, 1)] * n, constraints=rows)
    assert found.status == 2
    blamed = [(0, 1) if f"x[{i}]" in found.message else (None, None) for i in range(n)]
    named = [j for j in range(2) if f"constraints[0][{j}]" in found.message]
    rest = {"A_eq": matrix[named], "b_eq": np.take(goal, named), "bounds": blamed}
    assert optimize.linprog(np.zeros(n), **rest).status == 2
    assert re.fullmatch(r"([A-Z][^.]+\. ?){3,}", found.message)


@moves_the_start
@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_results_print_on_a_console_without_unicode(encoding):
    console = io.TextIOWrapper(io.BytesIO(), encoding)
    with contextlib.redirect_stdout(console):
        print(minimize(distance, [0, 0], options={"disp": True}))
        problem = rf.Problem(distance, [0, 0], names=["α", "价"])
        print(problem, rf.trace(problem), rf.rate(problem), rf.sweep(problem, 2))
    console.seek(0)
    assert re.search(r"-----\nstatus +optimal.*alpha +2", console.read(), re.DOTALL)


@pytest.mark.skipif(sys.version_info < (3, 14), reason="annotations are evaluated at once")
def test_a_callback_may_name_a_type_that_is_not_imported():
    def stop(intermediate_result: Absent):  # noqa: F821
        raise StopIteration

    assert minimize(rosen, [-1.2, 1], callback=stop).status == 99


def test_a_masked_answer_means_undefined_here():
    def fun(x):
        return x[0] - np.ma.log(x).sum() / 100

    assert_allclose(rf.solve(rf.Problem(fun, [5.0])).x, 0.01, rtol=1e-5)


def test_each_kind_of_callback():
    seen = []
    found = minimize(rosen, [-1.2, 1], callback=seen.append)
    assert len(seen) == found.nit
    assert_allclose(seen[-1], found.x, atol=1e-6)
    assert not np.allclose(seen[0], seen[-1])

    def stop(intermediate_result):
        assert intermediate_result.fun == pytest.approx(rosen(intermediate_result.x))
        if intermediate_result.nit == 2:
            raise StopIteration

    stopped = minimize(rosen, [-1.2, 1], callback=stop)
    assert (stopped.success, stopped.status, stopped.nit) == (False, 99, 2)
    assert minimize(rosen, [-1.2, 1], callback=lambda x, state: state.nit == 4).nit == 4


@moves_the_start
def test_an_infeasible_problem_fails_without_calling_the_objective():
    found = minimize(pytest.fail, [0.5], bounds=[(0, 1)], constraints=LinearConstraint([1], 2))
    assert (found.success, found.status, found.nfev) == (False, 2, 0)


def guarded(function, lower, upper, inequalities):
    def inside_only(x):
        if min(x.tolist()) < lower or max(x.tolist()) > upper or min(inequalities(x).tolist()) < 0:
            raise AssertionError(f"called outside, at {x!r}")
        return function(x)

    return inside_only


@moves_the_start
@pytest.mark.parametrize("seed", range(12))
def test_an_objective_is_never_called_outside(seed):
    """Projects a far point onto the feasible set, so the solution is on walls and in corners."""
    random = np.random.default_rng(seed)
    n = random.integers(2, 6)
    far, normals = 3 * random.normal(size=n), random.normal(size=(n, n))

    def room(x):
        return np.append(0.4 - normals @ x, 1 - x @ x)

    def plain(x):
        return ((x - far) ** 2).sum()

    fun, jac = (guarded(f, -0.5, 0.9, room) for f in (plain, lambda x: 2 * (x - far)))
    shape = {"bounds": Bounds(-0.5, 0.9), "constraints": {"type": "ineq", "fun": room}}
    exact = optimize.minimize(plain, np.zeros(n), method="SLSQP", tol=1e-13, **shape).x
    start = [np.zeros(n), far, np.full(n, -0.5)][seed % 3]
    found = minimize(fun, start, jac=jac if seed % 2 else None, **shape)
    assert found.success
    assert_allclose(found.x, exact, atol=1e-5)
    problem = rf.Problem(fun, np.zeros(n), jac if seed % 2 else None, **shape)
    run = rf.trace(problem)
    assert run.status == "converged"
    assert_allclose(run.x, exact, atol=1e-5)
    if seed < 2:
        assert rf.rate(problem).kind == "exponential"
        assert len(rf.sweep(problem, 3).limits) == 1


@moves_the_start
def test_a_portrait_keeps_every_function_within_the_bounds():
    def fun(x):
        a, b = x.tolist()
        assert 0 <= a <= 1 and 0 <= b <= 1 and a + b <= 1.5
        return (a - 0.3) ** 2 + (b - 0.4) ** 2, 2 * x - [0.6, 0.8]

    def room(x):
        a, b = x.tolist()
        assert 0 <= a <= 1 and 0 <= b <= 1
        return 1.5 - (a + b)

    row = {"type": "ineq", "fun": room}
    problem = rf.Problem(fun, [0.1, 0.2], True, bounds=Bounds(0, 1), constraints=row)
    minima = [p.x for p in rf.portrait(problem, starts=2).stationary_points if p.kind == "minimum"]
    assert_allclose(minima, [[0.3, 0.4]], atol=1e-6)


def test_nan_means_undefined_here():
    def fun(x):
        return x[0] - np.log(x[0]) / 100 if x[0] > 0 else np.nan

    assert_allclose(rf.solve(rf.Problem(fun, [5.0])).x, 0.01, rtol=1e-5)
    assert_allclose(rf.trace(rf.Problem(fun, [5.0])).x, 0.01, rtol=1e-5)


def test_large_sparse_derivatives_whose_nonzeros_are_hidden_at_the_start():
    """Pairs of variables on discs. At x = 0 the Jacobian is empty."""
    n = 10_000
    pairs = sparse.kron(sparse.eye(n // 2), [[1, 1]], format="csr")
    discs = NonlinearConstraint(
        lambda x: pairs @ x**2,
        -np.inf,
        2,
        jac=lambda x: pairs @ sparse.diags(2 * x),
        hess=lambda x, v: sparse.diags(2 * pairs.T @ v),
    )
    empty = sparse.csr_array((n, n))
    problem = rf.Problem(np.sum, np.zeros(n), np.ones_like, lambda x: empty, constraints=discs)
    assert_allclose(rf.solve(problem).x, -1, atol=1e-6)
    assert_allclose(rf.trace(problem).x, -1, atol=1e-6)


def test_a_sparse_hessian_with_a_band():
    n = 300
    matrix = sparse.diags([-1, 2.5, -1], [-1, 0, 1], (n, n), format="csr")
    problem = rf.Problem(
        lambda x: x @ matrix @ x / 2 - x.sum(),
        np.zeros(n),
        lambda x: matrix @ x - 1,
        lambda x: matrix,
    )
    found = rf.solve(problem)
    assert found.iterations <= 3
    assert_allclose(found.x, np.linalg.solve(matrix.toarray(), np.ones(n)), atol=1e-8)


@moves_the_start
@pytest.mark.parametrize("far", [1e10, 1e20, 1e300])
def test_a_large_number_may_stand_for_no_limit(far):
    found = minimize(
        lambda x: ((x - [1, 2.5]) ** 2).sum(),
        [0, 0],
        bounds=[(-far, far)] * 2,
        constraints={"type": "eq", "fun": lambda x: x.sum() - 1},
    )
    assert found.success
    assert_allclose(found.x, [-0.25, 1.25], atol=1e-6)


@moves_the_start
@pytest.mark.parametrize("start", [0.0, 1.0])
def test_the_origin_may_be_the_only_feasible_point(start):
    rows = [
        {"type": "eq", "fun": lambda x: x},
        {"type": "ineq", "fun": lambda x: -np.append(x, x.sum())},
    ]
    found = minimize(lambda x: x @ x, [start] * 2, constraints=rows)
    assert found.success
    assert_allclose(found.x, 0, atol=1e-8)


@pytest.mark.parametrize("energy", [15, 30, 45])
def test_a_trace_species_has_its_own_accuracy_without_a_hessian(energy):
    g = np.array([0, 1, energy])
    found = minimize(
        lambda x: x @ (g + np.log(x)),
        np.ones(3) / 3,
        jac=lambda x: g + np.log(x) + 1,
        bounds=[(0, None)] * 3,
        constraints={"type": "eq", "fun": lambda x: x.sum() - 1},
    )
    assert found.success
    assert_allclose(found.x, np.exp(-g) / np.exp(-g).sum(), rtol=1e-6)
