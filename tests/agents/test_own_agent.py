import numpy as np
import pytest

import metergym as mg
from helpers import make, noisy_load


class Echo(mg.Agent):
    """Requests the training mean first, and then the demand of the slot before."""

    memory_size = 1

    def fit(self, training):
        self.mean_kw, self.widest = np.mean([trace.net_kw for trace in training.traces]), 0

    def request_kw(self, now, memory):
        self.widest = max(self.widest, len(memory))
        request_kw = np.where(np.isnan(memory[:, 0]), self.mean_kw, memory[:, 0])
        memory[:, 0] = now.net_kw
        return request_kw


@pytest.mark.parametrize("batched", [False, True])
def test_it_is_fitted_on_the_training_days_and_its_memory_ends_with_the_episode(batched):
    load = noisy_load()
    env = make(load=load, split="test", action="grid_kw", capacity_kwh=200, initial_kwh=100)
    agent = Echo(env)
    agent.batched = batched
    result = mg.evaluate(agent, env)
    days_kw = load.to_numpy().reshape(20, 24)
    expected_kw = np.column_stack([np.full(4, days_kw[:12].mean()), days_kw[16:, :-1]])
    assert result.slots["grid_kw"].to_numpy() == pytest.approx(expected_kw.ravel(), abs=1e-5)
    assert (result.name, agent.widest) == ("Echo", 4 if batched else 1)


@pytest.mark.parametrize("answer", [None, np.nan, [1.0, 2.0]])
def test_a_bad_request_names_the_method(answer):
    class Wrong(mg.Agent):
        def request_kw(self, now, memory):
            return answer

    env = make(load=noisy_load(), split="test")
    with pytest.raises(ValueError, match=r"Wrong\.request_kw must return one number"):
        mg.evaluate(Wrong(env), env)


def test_each_homes_copy_fits_a_model_of_its_own():
    class Tabled(mg.Agent):
        def __init__(self, env):
            self.table = {}
            super().__init__(env)

        def fit(self, training):
            self.table["mean_kw"] = np.mean([trace.net_kw for trace in training.traces])

        def request_kw(self, now, memory):
            return self.table["mean_kw"]

    homes = {"small": noisy_load(days=10), "large": 3 * noisy_load(days=10, seed=1)}
    alone = [mg.evaluate(Tabled(env), env).score for env in (make(load=each, split="test") for each in homes.values())]
    env = make(homes=homes, split="test")
    agent = Tabled(env)
    assert [mg.evaluate(agent, env).score for _ in range(2)] == pytest.approx([np.mean(alone)] * 2)


def test_the_class_itself_is_refused():
    with pytest.raises(ValueError, match=r"Echo\(env\)"):
        mg.evaluate(Echo, make(load=noisy_load(), split="test"))
