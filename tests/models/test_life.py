import runpy
from pathlib import Path

import numpy as np
import pytest

from scentree import InputError
from scentree.models.life import US_2022, LifeTable, life_table, read_life_table


def expectancy(table, age=65):
    return table.survival(np.array([age]), 70).sum() - 0.5


@pytest.mark.parametrize(("sex", "published"), [("male", 17.48), ("female", 20.12)])
def test_the_default_law_is_near_the_us_table_of_2022(sex, published):
    assert expectancy(life_table(None, sex, None)) == pytest.approx(published, abs=0.3)


@pytest.mark.parametrize(("sex", "published"), [("male", 17.48), ("female", 20.12)])
def test_a_real_period_table_and_the_fit_to_it(shared_data, sex, published):
    table = read_life_table(shared_data / "life/ssa_life_table_2022.csv", sex)
    assert expectancy(table) == pytest.approx(published, abs=0.01)
    script = runpy.run_path(Path(__file__).parents[2] / "scripts/mortality_fit.py")
    assert script["fit"](table.deaths[0]) == pytest.approx(US_2022[sex], rel=1e-3)


@pytest.mark.parametrize("sex", ["male", "female"])
def test_a_real_projected_table_is_followed_along_a_cohort(shared_data, sex):
    path = shared_data / f"life/PerLifeTables_{sex[0].upper()}_Alt2_TR2020.csv"
    rows = [line.split(",") for line in path.read_text().splitlines()[5:]]
    cohort = [float(row[2]) for row in rows if int(row[0]) - 2025 == int(row[1]) - 65 >= 0]
    found = read_life_table(path, sex, 2025).survival(np.array([65]), len(cohort))[0]
    assert found[1:] == pytest.approx(np.cumprod(1 - np.array(cohort)))
    with pytest.raises(InputError, match=r"valuation_year is missing.*2018 to 2095"):
        read_life_table(path, sex)


def test_survival_past_the_last_year_and_age_and_between_birthdays():
    table = LifeTable(np.array([[0.1, 0.2, 0.4], [0.05, 0.1, 0.3]]), youngest=100)
    found = table.survival(np.array([100, 100.5]), 4)
    assert found[0] == pytest.approx(np.cumprod([1, 0.9, 0.9, 0.7, 0]))
    assert found[1] == pytest.approx(np.cumprod([1, 0.85, 0.8, 0.35, 0]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("age,qx\n99,0.3\n100,1.2\n", "row 3: qx is 1.2. Give a death probability from 0 to 1"),
        ("age,qx\n99,\n100,1\n", "row 2: qx is empty"),
        ("age,qx\n98,0.3\n100,1\n", "no row for age 99"),
        ("age,qx\n99,0.3\n99,1\n", "row 3: age is 99. Give each age once"),
        ("age,qx\n99.5,0.3\n100,1\n", "row 2: age is 99.5"),
        ("age,qx\n60,0.01\n61,0.01\n", "stops at age 61"),
        ("age,lx\n99,1000\n100,700\n", "needs rows under age"),
        ("age,female_qx\n99,0.3\n100,1\n", "or male_qx"),
        ("year,age,qx\n2020,100,1\n2025,100,1\n", "no rows for the year 2021"),
    ],
)
def test_a_faulty_table_is_refused_with_its_place(tmp_path, text, message):
    (tmp_path / "table.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_life_table(tmp_path / "table.csv", "male", 2020)
