"""Programs to export, and other tools' optima of what was exported."""

import importlib.util
import os

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest
from samples import lopsided_tree

from scentree import Program, ScenarioTree
from scentree.models import Pension, Portfolio, Retirement

os.environ["UCX_TLS"] = "self,sm"  # importing mpi-sppy starts MPI, which must stay on this machine

ODD_ASSETS = ("Actions françaises", 'l\'or "24-k", (50%)', "=1+1 *\\ #;[株]")


def small_tree(seed=0, years=(1, 2, 2), assets=ODD_ASSETS):
    return lopsided_tree(seed, years, assets, children=(2, 3))


def relabelled(tree, labels):
    returns = dict(zip(tree.assets, tree.returns.T, strict=True))
    return ScenarioTree(tree.parent, tree.time, tree.probability, returns, labels=labels)


def portfolio(tree=None, wealth=100.0):
    model = Portfolio(
        initial_wealth=wealth, goal=1.15 * wealth, transaction_cost=0.004, max_weight=0.7
    )
    return model.build(tree or small_tree())


def pension(tree=None, wealth=100.0):
    model = Pension(
        initial_wealth=wealth,
        benefits=[0.075 * wealth] * 15,
        indexed_share=0.5,
        contributions=0.01 * wealth,
        transaction_cost=0.003,
        max_weight=0.7,
        cvar_weight=0.5,
        cvar_level=0.7,
    )
    return model.build(tree or small_tree())


def retirement(tree=None):
    model = Retirement(
        people=[
            {"age": 63, "sex": "female", "retirement_age": 65, "salary": 60, "savings_rate": 0.1}
        ],
        initial_wealth=500,
        spending_target=40,
        spending_floor=20,
        goals=[{"age": 66, "amount": 15}],
        annuities=["nominal", "indexed"],
        transaction_cost=0.002,
        utility_knots=8,
    )
    return model.build(tree or small_tree())


def awkward(tree=None):
    """All that a program can do and a stage-wise format does not expect."""
    tree = tree or small_tree()
    rng = np.random.default_rng(5)
    program = Program(tree)
    deciding = tree.decision_nodes
    some, later = deciding[::2], deciding[1:]
    most = np.where(some % 4 == 2, np.inf, rng.uniform(1, 2, len(some)))
    inflow = program.variables("inflow", some, lower=-rng.uniform(0, 1, len(some)), upper=most)
    e1 = program.variables("e1", deciding, ["a b", "a_b"], lower=-np.inf, upper=[-1.0, np.inf])
    program.variables("objective_constant", later, lower=2, upper=2)
    program.variables("idle", 0)
    program.require("free", e1["a_b"] >= inflow.padded(deciding) - rng.uniform(0, 1, len(deciding)))
    program.require("nan", e1["a b"].at(later) <= 0.5 * e1["a b"].from_parent(later) - 0.7)
    grandchildren = tree.nodes_at(tree.stages - 1)[1:]
    program.limit(
        "bounds", e1["a_b"].at(grandchildren) + e1["a_b"].from_ancestor(grandchildren) >= 1
    )
    program.limit("cap", inflow <= 3)
    program.require("nothing", program.constant(1, later) >= 0)
    program.maximise(
        "leaves", e1["a b"].from_parent(tree.leaves) * rng.uniform(1, 2, tree.scenarios)
    )
    program.maximise("children", e1["a b"].at(later).over_children() + 7)
    program.maximise("inflow", inflow * np.where(some % 3, 1.5, 0.5))
    program.maximise("cost", -e1["a_b"])
    return program


def by_highs(path):
    """The optimum, and each column's value by name."""
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    values = dict(zip(highs.getLp().col_names_, highs.getSolution().col_value, strict=True))
    return highs.getObjectiveValue(), values


def by_scip(path):
    model = pytest.importorskip("pyscipopt").Model()
    model.hideOutput()
    model.readProblem(str(path))
    model.optimize()
    assert model.getStatus() == "optimal"
    return model.getObjVal()


def by_extensive_form(scenarios):
    """The optimum and the model of mpi-sppy's extensive form, which also checks the node names."""
    pytest.importorskip("mpisppy")
    from mpisppy.opt.ef import ExtensiveForm

    form = ExtensiveForm(
        {"solver": "highs"},
        scenarios.all_scenario_names,
        scenarios.scenario_creator,
        all_nodenames=scenarios.all_nodenames,
    ).ef
    pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(form))
    return pyo.value(form.EF_Obj), form


def by_pysp(model, tree):
    pytest.importorskip("mpisppy")
    from mpisppy.utils.pysp_model import PySPModel

    with PySPModel(model, tree) as scenarios:
        return by_extensive_form(scenarios)


def imported(path):
    spec = importlib.util.spec_from_file_location("exported_model", path)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def optimum_elsewhere(format, folder):
    """The minimum of the files in `folder`, by each reader there is for them."""
    from scentree.solvers import read_smps, solve

    if format in ("mps", "lp"):
        return [by_highs(folder / f"model.{format}")[0], by_scip(folder / f"model.{format}")]
    if format == "smps":
        problem = read_smps(folder / "model.smps")
        return [problem.objective(solve(problem.program))]
    if format == "pysp":
        return [by_pysp(str(folder), str(folder))[0]]
    return [by_extensive_form(imported(folder / "model.py"))[0]]
