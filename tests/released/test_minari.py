from pathlib import Path

import minari
import pytest


def test_a_dataset_of_the_first_release_loads_and_recovers_its_env(monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(Path(__file__).parent / "minari_0.1.0"))
    dataset = minari.load_dataset("metergym/constant-train-v0")
    env, episode = dataset.recover_environment(), dataset[2]
    assert env.reset(options={"episode": 2})[0] == pytest.approx(episode.observations[0])
    assert [env.step(action)[1] for action in episode.actions] == pytest.approx(episode.rewards)
    assert dataset.recover_environment(eval_env=True).unwrapped.n_episodes == 1
