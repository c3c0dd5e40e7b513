"""Trees and programs as objects for mpi-sppy, PySP and a user's own Pyomo model."""

import numpy as np
import pyomo.environ as pyo
import pytest
from exported import by_extensive_form, by_pysp, pension, relabelled, small_tree
from samples import birge_louveaux_tree

from scentree import InputError, solve
from scentree.models import Portfolio
from scentree.solvers import to_mpisppy, to_pysp, tree_to_pyomo

pytest.importorskip("mpisppy")


def test_names_follow_mpisppys_rules_and_every_decision_is_shared():
    program = pension()
    tree, scenarios = program.tree, to_mpisppy(program)
    names = scenarios.all_nodenames
    assert (names[0], len(names)) == ("ROOT", len(tree))
    for node in tree.decision_nodes:
        children = [names[child] for child in tree.children(node)]
        assert children == [f"{names[node]}_{k}" for k in range(len(children))]
    assert names[-tree.scenarios :] == sorted(names[-tree.scenarios :])  # depth first

    model = scenarios.scenario_creator(scenarios.all_scenario_names[-1])
    nodes = model._mpisppy_node_list
    assert [node.name for node in nodes] == [names[tree.nodes_at(at)[-1]] for at in range(3)]
    assert model._mpisppy_probability == pytest.approx(tree.path_probability[-1])
    shared = {variable.name for node in nodes for variable in node.nonant_vardata_list}
    assert "cvar_threshold_t0" in shared
    assert shared == {x.name for x in model.component_data_objects(pyo.Var) if "_t3" not in x.name}
    assert by_extensive_form(scenarios)[0] == pytest.approx(-solve(program).objective, rel=1e-7)


def test_a_users_own_scenario_model_goes_on_any_tree():
    tree = small_tree()

    def build(nodes):
        model = pyo.ConcreteModel()
        model.hold = pyo.Var(range(tree.stages), range(3), within=pyo.NonNegativeReals)
        model.short = pyo.Var(within=pyo.NonNegativeReals)
        model.rules = pyo.ConstraintList()
        wealth = 100
        for stage, node in enumerate(nodes[1:]):
            model.rules.add(sum(model.hold[stage, :]) == wealth)
            wealth = sum((1 + r) * model.hold[stage, a] for a, r in enumerate(tree.returns[node]))
        model.rules.add(model.short >= 115 - wealth)
        model.cost = pyo.Objective(expr=3 * model.short - (wealth - 115))
        return model, [list(model.hold[stage, :]) for stage in range(tree.stages)]

    expected = solve(Portfolio(initial_wealth=100, goal=115).build(tree)).objective
    assert by_extensive_form(to_mpisppy(tree.to_networkx(), build))[0] == pytest.approx(-expected)
    with pytest.raises(InputError, match="build gave variables for 1 stages"):
        to_mpisppy(tree, lambda nodes: (None, [[]])).scenario_creator("scen0")
    with pytest.raises(InputError, match="build goes with a tree"):
        to_mpisppy(tree)


def test_the_graph_is_in_pysps_convention():
    program = pension()
    create, graph = to_pysp(program)
    assert {"hold_t0[*]", "cvar_threshold_t0"} <= set(graph.nodes["ROOT"]["variables"])
    assert graph.edges["ROOT", "ROOT_1"]["weight"] == program.tree.probability[2]
    assert graph.nodes["ROOT_1"]["label"] == 2
    assert by_pysp(create, graph)[0] == pytest.approx(-solve(program).objective, rel=1e-7)


def own_model(tree, wealth, goal):
    model = pyo.ConcreteModel()
    model.tree = t = tree_to_pyomo(tree)
    model.hold = pyo.Var(t.decision_nodes, t.assets, within=pyo.NonNegativeReals)
    model.short = pyo.Var(t.leaves, within=pyo.NonNegativeReals)

    def arriving(node):
        if node == t.root.value:
            return wealth
        return sum((1 + t.returns[node, a]) * model.hold[t.parent[node], a] for a in t.assets)

    model.budget = pyo.Constraint(
        t.decision_nodes, rule=lambda m, n: sum(m.hold[n, :]) == arriving(n)
    )
    model.goal = pyo.Constraint(t.leaves, rule=lambda m, n: m.short[n] >= goal - arriving(n))
    gains = (t.path_probability[n] * (arriving(n) - goal - 3 * model.short[n]) for n in t.leaves)
    model.gain = pyo.Objective(expr=sum(gains), sense=pyo.maximize)
    pyo.SolverFactory("highs").solve(model)
    return model


def test_a_users_own_model_on_the_trees_sets_gives_the_published_optimum():
    model = own_model(birge_louveaux_tree(), 55, 80)
    assert pyo.value(model.gain) == pytest.approx(-1.514085, abs=1e-6)


def test_the_sets_and_parameters_keep_a_lopsided_trees_names():
    plain = small_tree()
    tree = relabelled(plain, [f"n {node}" for node in plain.nodes])
    model = own_model(tree, 100, 115)
    expected = solve(Portfolio(initial_wealth=100, goal=115).build(tree)).objective
    assert pyo.value(model.gain) == pytest.approx(expected)
    t = model.tree
    for node in t.decision_nodes:
        assert {t.parent[child] for child in t.children[node]} == {node}
        assert sum(t.probability[child] for child in t.children[node]) == pytest.approx(1)
    assert [(t.stage[n], t.time[n]) for n in t.nodes_at[2]] == [(2, 3)] * np.sum(tree.stage == 2)
    assert tree_to_pyomo(plain).factor[5, "long_rate"] == plain.factor("long_rate")[5]
