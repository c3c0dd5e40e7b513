import numpy as np
import pyomo.environ as pyo
import pytest
from samples import birge_louveaux_tree, lopsided_tree

import scentree as st
from scentree import InputError, SolveError
from scentree.models import Pension, Portfolio
from scentree.solvers import driver
from scentree.solvers.scaling import Answer

SOLVERS = ["clarabel", "highs", "pyomo:highs"]


def planning(unit=1):
    model = Portfolio(
        initial_wealth=55 * unit, goal=80 * unit, surplus_reward=1, shortfall_penalty=4
    )
    return model.build(birge_louveaux_tree())


def pension(unit=1):
    fund = Pension(
        initial_wealth=100 * unit,
        benefits=[8 * unit] * 15,
        indexed_share=0.5,
        transaction_cost=0.003,
        max_weight={"equity": 0.5},
    )
    return fund.build(lopsided_tree(seed=2))


@pytest.mark.parametrize("solver", ["auto", *SOLVERS])
@pytest.mark.parametrize("as_model", [False, True])
def test_birge_and_louveaux(solver, as_model):
    solution = st.solve(st.to_pyomo(planning()) if as_model else planning(), solver)
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(-1.514085, abs=1e-6)
    assert solution.table("hold").loc[0].to_dict() == pytest.approx(
        {"stocks": 41.479, "bonds": 13.521}, abs=1e-3
    )


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_solvers_agree_in_any_unit_of_money(unit):
    plain = st.to_pyomo(pension())
    pyo.SolverFactory("highs").solve(plain)
    for solver in SOLVERS:
        for problem in (pension(unit), st.to_pyomo(pension(unit))):
            assert st.solve(problem, solver).objective / unit == pytest.approx(
                plain.objective(), rel=1e-6
            )


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("as_model", [False, True])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_dual_is_the_slope_of_the_objective(solver, as_model, sign):
    def solved(bound):
        program = planning(1e6)
        stocks = program["hold"]["stocks"].at(0)
        program.limit("cap", stocks <= bound if sign > 0 else -stocks >= -bound)
        return st.solve(st.to_pyomo(program) if as_model else program, solver)

    slope = (solved(30.1e6).objective - solved(30e6).objective) / 0.1e6
    assert slope > 0.01
    assert solved(30.05e6).dual("cap").iloc[0, 0] == pytest.approx(sign * slope, rel=1e-4)


@pytest.mark.parametrize("unit", [1, 1e9])
def test_what_a_user_adds_in_pyomo_is_honoured(unit):
    model = st.to_pyomo(planning(unit))
    model.share = pyo.Var(bounds=(0, 0.25))
    model.cap = pyo.Constraint(expr=model.hold[0, "stocks"] <= model.share * 55 * unit)
    solution = st.solve(model)
    program = planning(unit)
    program.limit("cap", program["hold"]["stocks"].at(0) <= 0.25 * 55 * unit)
    assert solution.allocation["stocks"] == pytest.approx(0.25)
    assert solution.objective == pytest.approx(st.solve(program).objective)
    assert model.share.value == pytest.approx(0.25)
    assert model.wealth[1]() == pytest.approx(55 * unit * (0.25 * 1.25 + 0.75 * 1.14))


def test_fixed_and_integer_variables_in_pyomo():
    model = st.to_pyomo(planning())
    model.lots = pyo.Var(domain=pyo.NonNegativeIntegers)
    model.in_lots = pyo.Constraint(expr=model.hold[0, "stocks"] == 10 * model.lots)
    best = st.solve(model)

    def with_stocks(amount):
        fixed = st.to_pyomo(planning())
        fixed.hold[0, "stocks"].fix(amount)
        return st.solve(fixed).objective

    assert best.objective == pytest.approx(max(with_stocks(10 * lots) for lots in range(6)))
    with pytest.raises(InputError, match="no integer variables"):
        st.solve(model, "clarabel")


def test_a_nonlinear_model_needs_a_solver_for_it():
    model = st.to_pyomo(planning())
    model.round = pyo.Constraint(expr=model.hold[0, "stocks"] ** 2 <= 100)
    with pytest.raises(InputError, match="linear models only"):
        st.solve(model)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("as_model", [False, True])
def test_infeasibility_names_only_the_limits_in_conflict(solver, as_model):
    program = planning()
    program.limit("harmless", program["hold"]["bonds"] <= 500)
    program.limit("few_stocks", program["hold"]["stocks"].at(0) <= 5)
    program.limit("high_hopes", program["wealth"].at(1) >= 66)
    with pytest.raises(SolveError, match=": few_stocks and high_hopes conflict") as error:
        st.solve(st.to_pyomo(program) if as_model else program, solver)
    assert error.value.status == "infeasible"


@pytest.mark.parametrize("solver", SOLVERS)
def test_an_unbounded_program_says_so(solver):
    program = planning()
    program.maximise("gift", program.variables("gift", 0))
    with pytest.raises(SolveError, match="no maximum") as error:
        st.solve(program, solver)
    assert error.value.status == "unbounded"


@pytest.mark.parametrize("fault", ["gap", "primal residual", "dual residual"])
def test_a_solvers_word_is_not_taken(monkeypatch, fault):
    honest = driver._BACKENDS["highs"]

    def boastful(form, seconds):
        answer = honest(form, seconds)
        values, duals = answer.values.copy(), answer.duals.copy()
        if fault == "dual residual":
            duals[:] = 0
        else:
            values[-1 if fault == "gap" else 0] += 1e-3
        return Answer("optimal", values, duals)

    monkeypatch.setitem(driver._BACKENDS, "highs", boastful)
    with pytest.raises(SolveError, match=f"inaccurate .*{fault}"):
        st.solve(planning(), "highs")
    assert st.solve(planning()).solver == "clarabel"


@pytest.mark.parametrize("solver", ["hihgs", "pyomo:nonesuch", "pyomo:/bin/true"])
def test_an_unknown_solver_is_named(solver):
    with pytest.raises(InputError, match=f'solver is "{solver}"'):
        st.solve(planning(), solver)


def test_the_terms_add_up_to_the_objective():
    solution = st.solve(pension())
    assert sum(solution.terms.values()) == pytest.approx(solution.objective)
    table = solution.table()
    np.testing.assert_allclose(table.groupby("time")["path_probability"].sum(), 1)
    assert table["hold:equity"].notna().sum() == len(solution.tree.decision_nodes)
