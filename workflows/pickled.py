"""A model that Stable-Baselines3 saved. Loading one runs the code that is pickled in it."""

from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any
from zipfile import is_zipfile

from ..envs.episodes import Episodes
from ..envs.sb3 import NativeVecEnv
from ..envs.vector import PrivacyCostVectorEnv

# A policy is tried against these in order, because some are subclasses of a later one's.
_ALGORITHMS = {"sb3_contrib": ("RecurrentPPO", "QRDQN", "TQC"), "stable_baselines3": ("PPO", "DQN", "SAC", "TD3")}


def load_model(path: Path, episodes: Episodes) -> Any:
    """The model, behind the `vecnormalize.pkl` beside it, or in a folder beside it as RL Zoo writes it."""
    from stable_baselines3.common.save_util import load_from_zip_file
    from stable_baselines3.common.vec_env import VecNormalize

    saved = load_from_zip_file(path, device="cpu")[0] if is_zipfile(path) else None
    algorithm = _algorithm_of(saved["policy_class"]) if saved else None
    if algorithm is None:
        raise ValueError(f"{path} must be a model that Stable-Baselines3 saved; for any other, use module:name")
    model = algorithm.load(path, device="cpu", custom_objects={"buffer_size": 1, "n_envs": 1})
    found = [*path.parent.glob("vecnormalize.pkl")] or [*path.parent.glob("*/vecnormalize.pkl")]
    last = vars(model).get("_last_obs")
    if len(found) == 1 and (last is None or last[0] not in model.observation_space):  # else it is another model's
        envs = NativeVecEnv(PrivacyCostVectorEnv(episodes))
        if envs.observation_space.shape == model.observation_space.shape:  # else scoring says what differs
            envs.observation_space, envs.action_space = model.observation_space, model.action_space
            model.set_env(VecNormalize.load(str(found[0]), envs))
    return model


def _algorithm_of(policy_class: type) -> Any:
    for module, name in ((module, name) for module, names in _ALGORITHMS.items() for name in names):
        with suppress(ImportError):
            algorithm = getattr(import_module(module), name)
            if issubclass(policy_class, tuple(algorithm.policy_aliases.values())):
                return algorithm
    return None
