import numpy as np
import pandas as pd
import pytest
from support.command import runner_with_table


@pytest.fixture
def run(tmp_path, capsys, monkeypatch):
    return runner_with_table(tmp_path, capsys, monkeypatch)


@pytest.fixture
def roads():
    """40 rows whose rate depends on a number and on a factor, indexed by name."""
    rng = np.random.default_rng(1)
    table = pd.DataFrame(index=pd.Index([f"r{at}" for at in range(40)], name="road"))
    table["km"] = rng.uniform(1, 9, 40).round(1)
    table["traffic"] = rng.integers(100, 2000, 40)
    table["kind"] = np.resize(["lane", "street", "highway"], 40)
    table["side"] = np.repeat(["north", "south"], 20)
    rate = (table.traffic / 100) ** 0.7 * table.kind.map({"lane": 2, "street": 1, "highway": 0.5})
    return table.assign(y=rng.poisson(rate * table.km * rng.gamma(20, 1 / 20, 40)))


@pytest.fixture
def cells():
    """12 areas by age and sex, in no order."""
    rng = np.random.default_rng(2)
    levels = {"area": range(101, 113), "age": ["young", "middle", "old"], "sex": ["f", "m"]}
    table = pd.MultiIndex.from_product(levels.values(), names=levels).to_frame(index=False)
    table["people"] = rng.integers(1, 50, len(table)) * 100
    table.loc[3, "people"] = 0
    table["smoking"] = table.area % 5 / 10
    table["y"] = rng.poisson(
        table.people * table.age.map({"young": 1, "middle": 3, "old": 9}) / 1000
    )
    return table.sample(frac=1, random_state=0)
