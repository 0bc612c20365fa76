"""Ways to solve a plmodel problem. Each returns x or None, a bound or None, and the seconds."""

import operator
import time
from functools import reduce

import numpy as np
from scipy import sparse

import plmodel as plm
from plmodel.curves.parsing.syntax import lift_numbers, parse


def _finite(value):
    return float(value) if np.isfinite(value) else None


def _scip_expression(tree, leaves):
    import pyscipopt as scip

    kind = tree[0]
    if kind in leaves:
        return leaves[kind] if len(tree) == 1 else float(leaves[kind][tree[1]])
    operands = [_scip_expression(operand, leaves) for operand in tree[1:]]
    library = np if all(isinstance(operand, float) for operand in operands) else scip

    def power(base, exponent):
        if not isinstance(exponent, float):
            return scip.exp(
                exponent * (np.log(base) if isinstance(base, float) else scip.log(base))
            )
        return base ** (int(exponent) if exponent.is_integer() and exponent > 0 else exponent)

    functions = {
        "+": operator.add,
        "*": operator.mul,
        "/": operator.truediv,
        "**": power,
        "max": lambda a, b: (a + b + abs(a - b)) / 2,
        "min": lambda a, b: (a + b - abs(a - b)) / 2,
        "negate": operator.neg,
        "abs": abs,
        "log1p": lambda u: library.log(1 + u),
        "log10": lambda u: library.log(u) / np.log(10),
        "tanh": lambda u: 1 - 2 / (1 + library.exp(2 * u)),
    }
    function = functions.get(kind) or getattr(library, kind)
    result = function(*operands) if len(operands) == 1 else reduce(function, operands)
    return float(result) if library is np else result


def _scip_curve(definitions, place, x):
    skeleton, numbers = lift_numbers(definitions.expressions[definitions.expression_of[place]])
    parameters = {name: column[place] for name, column in definitions.parameters.items()}
    leaves = {"x": x, "pi": np.pi, "number": numbers, "name": parameters}
    return _scip_expression(parse(skeleton).tree, leaves)


def scip(problem, seconds, gap=1e-4):
    """SCIP on the nonlinear model itself, with a variable for each nonlinear term's value."""
    import pyscipopt

    start = time.perf_counter()
    model, x, values = pyscipopt.Model(), [], []
    model.hideOutput()
    sign = 1 if problem.sense == "minimize" else -1
    for term, whole in enumerate(problem.integer):
        lower, upper = _finite(problem.lower[term]), _finite(problem.upper[term])
        x.append(model.addVar(lb=lower, ub=upper, vtype="I" if whole else "C"))
        value = sign * _scip_curve(problem._definitions, term, x[-1])
        if not isinstance(value, float) and not (
            isinstance(value, pyscipopt.Expr) and value.degree() < 2
        ):
            value, curve = model.addVar(lb=None), value
            model.addCons(curve <= value)
        values.append(value)
    parts = [(problem.A, x)]
    if curves := problem._row_curves:
        own = [_scip_curve(curves.definitions, k, x[term]) for k, term in enumerate(curves.term)]
        parts.append((curves.matrix, own))
    for row, limits in enumerate(zip(problem.row_lower, problem.row_upper, strict=True)):
        body = pyscipopt.Expr()
        for matrix, columns in parts:
            for entry in range(matrix.indptr[row], matrix.indptr[row + 1]):
                body += matrix.data[entry] * columns[matrix.indices[entry]]
        model.addCons(pyscipopt.ExprCons(body, *map(_finite, limits)))
    model.setObjective(pyscipopt.quicksum(values))
    model.setParams({"limits/gap": gap, "limits/time": seconds})
    model.optimize()
    point = np.array([model.getVal(v) for v in x]) if model.getNSols() else None
    bound = sign * model.getDualbound() if abs(model.getDualbound()) < 1e19 else None
    return point, bound, time.perf_counter() - start


def scip_as_written(source, seconds, gap=1e-4):
    """SCIP on a Pyomo model's own expressions. Return its objective in place of x."""
    import pyomo.environ as pyo
    import pyscipopt

    start, model, variables = time.perf_counter(), pyscipopt.Model(), {}
    model.hideOutput()
    for v in source.component_data_objects(pyo.Var):
        variables[id(v)] = model.addVar(lb=v.lb, ub=v.ub, vtype="I" if v.is_integer() else "C")

    def written(node):
        if pyo.is_fixed(node):
            return float(pyo.value(node))
        if node.is_variable_type():
            return variables[id(node)]
        operands = [written(operand) for operand in node.args]
        if node.getname() == "sum":
            return pyscipopt.quicksum(operands)
        if node.getname() in ("exp", "log", "sqrt", "sin", "cos"):
            return getattr(pyscipopt, node.getname())(*operands)
        return node._apply_operation(operands)

    for row in source.component_data_objects(pyo.Constraint, active=True):
        model.addCons(pyscipopt.ExprCons(written(row.body), row.lb, row.ub))
    (objective,) = source.component_data_objects(pyo.Objective, active=True)
    total, curves = model.addVar(lb=None), written(objective.expr)
    model.addCons(curves <= total if objective.is_minimizing() else curves >= total)
    model.setObjective(total, "minimize" if objective.is_minimizing() else "maximize")
    model.setParams({"limits/gap": gap, "limits/time": seconds})
    model.optimize()
    bound = model.getDualbound() if abs(model.getDualbound()) < 1e19 else None
    return model.getObjVal() if model.getNSols() else None, bound, time.perf_counter() - start


def piecewise(problem, seconds):
    """Pyomo's Piecewise, incremental, on 8 equal knots, with HiGHS."""
    import pyomo.environ as pyo
    from pyomo.contrib.solver.common.factory import SolverFactory

    start = time.perf_counter()
    terms, A = range(len(problem.names)), problem.A
    knots = np.linspace(problem.lower, problem.upper, 10)
    values = problem._function(knots)
    model = pyo.ConcreteModel()
    model.x = pyo.Var(terms, bounds=lambda _, i: (problem.lower[i], problem.upper[i]))
    model.y = pyo.Var(terms)
    model.curves = pyo.Piecewise(
        terms,
        model.y,
        model.x,
        pw_pts=dict(enumerate(knots.T.tolist())),
        f_rule=dict(enumerate(values.T.tolist())),
        pw_repn="INC",
        pw_constr_type="UB" if problem.sense == "maximize" else "LB",
        warning_tol=-1.0,
    )
    model.rows = pyo.ConstraintList()
    for row, limits in enumerate(zip(problem.row_lower, problem.row_upper, strict=True)):
        span = slice(A.indptr[row], A.indptr[row + 1])
        if span.start < span.stop:
            body = pyo.quicksum(
                a * model.x[j] for a, j in zip(A.data[span], A.indices[span], strict=True)
            )
            model.rows.add((_finite(limits[0]), body, _finite(limits[1])))
    model.objective = pyo.Objective(
        expr=pyo.quicksum(model.y.values()), sense=getattr(pyo, problem.sense)
    )
    results = SolverFactory("highs").solve(
        model, time_limit=seconds, load_solutions=False, raise_exception_on_nonoptimal_result=False
    )
    if results.incumbent_objective is None:
        return None, None, time.perf_counter() - start
    results.solution_loader.load_vars()
    return np.array([model.x[i].value for i in terms]), None, time.perf_counter() - start


def plain_milp(problem, seconds, gap=1e-4):
    """One model on HiGHS with its defaults, where each curve is straight or a convex table."""
    import highspy

    start, function = time.perf_counter(), problem._function
    size, (term, corner) = len(problem.names), function.corners()
    curved = np.unique(term)
    term = np.concatenate([term, curved, curved])
    x = np.concatenate([corner, problem.lower[curved], problem.upper[curved]])
    order = np.lexsort((x, term))
    term, x = term[order], x[order]
    y, piece = function.take(term)(x), np.flatnonzero(np.diff(term) == 0)
    length, owner = np.diff(x)[piece], np.searchsorted(curved, term[piece])
    first = np.clip(0, problem.lower, problem.upper)
    first[curved] = problem.lower[curved]
    value, slope = function.jet(first, 1)
    slope[curved] = 0
    fills = sparse.coo_array((-np.ones(len(piece)), (owner, np.arange(len(piece)))))
    A = sparse.bmat([[problem.A, None], [sparse.eye(size).tocsr()[curved], fills]], "csc")
    highs = highspy.Highs()
    for name, setting in {
        "output_flag": False,
        "mip_rel_gap": gap,
        "time_limit": float(seconds),
    }.items():
        highs.setOptionValue(name, setting)
    highs.passModel(
        *(A.shape[1], A.shape[0], A.nnz, 1, -problem._better, (value - slope * first).sum()),
        np.append(slope, np.diff(y)[piece] / length),
        *(np.append(problem.lower, 0 * length), np.append(problem.upper, length)),
        *(np.append(limit, first[curved]) for limit in (problem.row_lower, problem.row_upper)),
        *(A.indptr, A.indices, A.data, np.append(problem.integer, 0 * piece).astype(np.int32)),
    )
    highs.run()
    point = np.array(highs.getSolution().col_value[:size])
    return point, highs.getInfo().mip_dual_bound, time.perf_counter() - start


def slsqp(problem, seconds):
    """SciPy's SLSQP with gradients, from a proportional split of upper limits."""
    from scipy.optimize import minimize

    start = time.perf_counter()
    A, unit = problem.A.toarray() * problem.upper, problem.upper
    share = np.where(A > 0, (problem.row_upper / np.maximum(A.sum(axis=1), 1e-300))[:, None], 1)
    first = np.minimum(share.min(axis=0), 1)
    size = (
        (1 if problem.sense == "minimize" else -1)
        * abs(problem.objective(first * unit))
        / len(unit)
    )

    def objective(u):
        value, slope = problem._function.jet(np.maximum(u, 1e-12) * unit, 1)
        return value.sum() / size, slope * unit / size

    def stop(intermediate_result):
        if time.perf_counter() - start > seconds:
            raise StopIteration

    rows = {"type": "ineq", "fun": lambda u: problem.row_upper - A @ u, "jac": lambda _: -A}
    result = minimize(
        objective,
        first,
        jac=True,
        method="SLSQP",
        bounds=[(0, 1)] * len(unit),
        constraints=rows,
        callback=stop,
        options={"maxiter": 1000},
    )
    return result.x * unit, None, time.perf_counter() - start


def plmodel(problem, seconds, gap=1e-4):
    """Our own solve."""
    result = plm.solve(problem, gap=gap, time_limit=seconds)
    return result.x, result.bound if result.certified else None, result.seconds


def true_objective(problem, x):
    """Judge any method's point on the true curves; None if it breaks a row by over 1e-5."""
    if x is None:
        return None
    x = np.clip(x, problem.lower, problem.upper)
    activity, size = problem._activity(x)
    excess = np.maximum(activity - problem.row_upper, problem.row_lower - activity)
    return None if (excess > 1e-5 * (1 + size)).any() else problem.objective(x)
