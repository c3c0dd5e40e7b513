import json
import os
import re
import subprocess

import numpy as np
import pytest
from exported import awkward, pension, portfolio, retirement, small_tree

from scentree import InputError, SolveError, solve
from scentree.solvers import export, solve_by_hedging
from scentree.solvers.mpisppy_solve import launcher

pytest.importorskip("mpisppy")


def on_two_ranks(folder, *arguments):
    environment = {**os.environ, "UCX_TLS": "self,sm", "MPIEXEC_TIMEOUT": "240"}
    done = subprocess.run(
        [*launcher(2), *arguments],
        cwd=folder,
        env=environment,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stderr
    # Each rank's HiGHS prints too, and the ranks' output arrives in any order.
    return json.loads(re.search(r'\{"format".*\}', done.stdout)[0])


@pytest.fixture(autouse=True)
def bounded_in_time(monkeypatch):
    monkeypatch.setenv("MPIEXEC_TIMEOUT", "240")


def test_two_ranks_close_the_gap_with_a_policy_for_every_node():
    program = pension(wealth=4e9)
    direct, hedged = solve(program), solve_by_hedging(program, ranks=2, time_limit=120)
    assert (hedged.status, hedged.diagnostics["ranks"]) == ("optimal", 2)
    assert hedged.diagnostics["gap"] <= 1e-6
    assert hedged.objective == pytest.approx(direct.objective, rel=1e-6)
    assert hedged.objective == pytest.approx(sum(hedged.terms.values()))
    assert hedged.allocation == pytest.approx(direct.allocation, abs=1e-3)
    assert hedged.value("wealth") == pytest.approx(direct.value("wealth"), rel=1e-3)


def test_an_open_gap_brackets_the_optimum_and_is_not_called_optimal():
    program = pension(small_tree(seed=2))
    hedged = solve_by_hedging(program, ranks=2, iterations=3, time_limit=120)
    assert hedged.status == "iteration limit"
    assert hedged.objective == hedged.diagnostics["lower_bound"]
    assert hedged.objective < solve(program).objective < hedged.diagnostics["upper_bound"]


@pytest.mark.parametrize("build", [retirement, awkward])
def test_the_driver_reaches_it_for_any_program(build):
    program = build()
    hedged = solve(program, "mpi-sppy", time_limit=120)
    assert hedged.status == "optimal"
    assert hedged.objective == pytest.approx(solve(program).objective, rel=1e-6)


def test_a_huge_penalty_that_is_never_paid_does_not_hide_the_gap():
    program = portfolio()
    expected = solve(program).objective
    program.maximise("never", -1e7 * program.variables("never", program.tree.decision_nodes))
    hedged = solve_by_hedging(program, ranks=1, time_limit=120)
    assert hedged.status == "optimal"
    assert hedged.objective == pytest.approx(expected, rel=1e-6)
    assert hedged.diagnostics["upper_bound"] == pytest.approx(expected, rel=1e-6)


def floored(share):
    """Next year's wealth has a floor, so that some of today's decisions leave no way on."""
    program = portfolio(small_tree(seed=2))
    wealth = program["wealth"].at(program.tree.nodes_at(1))
    program.limit("floor", wealth >= share * solve(program).value(wealth).min())
    return program


def test_a_limit_that_binds_later_is_met():
    program = floored(1.002)
    direct, hedged = solve(program), solve_by_hedging(program, ranks=1, time_limit=120)
    assert np.abs(direct.dual("floor").to_numpy()).max() > 1e-3
    assert hedged.status == "optimal"
    assert hedged.objective == pytest.approx(direct.objective, rel=1e-6)


def test_an_infeasible_problem_is_called_so():
    with pytest.raises(SolveError) as caught:
        solve_by_hedging(floored(1.5), ranks=2, time_limit=120)
    assert caught.value.status == "infeasible"


def test_bad_options_are_refused_before_anything_starts():
    with pytest.raises(InputError, match="ranks is 50, but the root has"):
        solve_by_hedging(portfolio(), ranks=50)
    with pytest.raises(InputError, match="tolerance is 0"):
        solve_by_hedging(portfolio(), tolerance=0)


def test_the_exported_folder_runs_under_mpiexec_without_scentree(tmp_path):
    program = portfolio()
    export(program, "mpi-sppy", tmp_path)
    script = "import sys, runpy; sys.modules['scentree'] = None; "
    script += "runpy.run_path('model.py', run_name='__main__')"
    result = on_two_ranks(tmp_path, "-c", script)
    direct = solve(program)
    assert (result["status"], result["ranks"]) == ("optimal", 2)
    for bound in ("lower_bound", "upper_bound"):
        assert result[bound] == pytest.approx(-direct.objective, rel=1e-6)
    today = [value for name, value in result["today"].items() if name.startswith("hold")]
    assert today == pytest.approx(direct.value("hold")[0], abs=0.01)


STOCK_HEDGING = """
import json, model
from mpisppy.opt.ph import PH

options = {"solver_name": "highs", "PHIterLimit": 5, "defaultPHrho": 0.02, "convthresh": 0,
           "verbose": False, "display_progress": False}
hedging = PH(options, model.all_scenario_names, model.scenario_creator,
             all_nodenames=model.all_nodenames)
foresight = hedging.ph_main()[2]
bound = hedging.post_solve_bound()
hedging.mpicomm.Barrier()
if hedging.cylinder_rank == 0:
    print(json.dumps({"format": 1, "bounds": [foresight, bound]}), flush=True)
"""


def test_mpisppys_own_hedging_takes_the_lopsided_scenarios(tmp_path):
    program = portfolio(small_tree(years=[1, 2]))
    export(program, "mpi-sppy", tmp_path)
    foresight, bound = on_two_ranks(tmp_path, "-c", STOCK_HEDGING)["bounds"]
    assert foresight < bound <= -solve(program).objective + 1e-7
