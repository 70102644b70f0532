"""From training to the score, with libraries whose policies have memory, stacked frames or their own env class."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import RecurrentPPO
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecFrameStack

import metergym as mg
from helpers import STANDARD, make, play

SHORT = {"first_day": "2009-01-01", "last_day": "2009-01-10", "step_minutes": 60}
TINY_PPO = {"n_steps": 24, "batch_size": 48, "n_epochs": 2, "learning_rate": 0.01, "seed": 0, "device": "cpu"}
AIDS = [mg.NetworkInputs, mg.OracleShaping]


def scored_env():
    return mg.NetworkInputs(make(**SHORT, split="test"))


def assert_scored_as_played(result, new_policy):
    """The result holds what a plain loop earns, with a fresh policy for each episode."""
    objectives = [-play(scored_env(), new_policy(), episode)[1].mean() for episode in range(2)]
    assert result.episodes["objective"].tolist() == pytest.approx(objectives, rel=1e-5)
    assert result.foresight is False


def test_sb3_with_both_aids_and_the_callback():
    model = PPO("MlpPolicy", mg.make_sb3_vec_env(STANDARD, 2, wrappers=AIDS, **SHORT), **TINY_PPO)
    callback = mg.ScoreCallback(mg.NetworkInputs(make(**SHORT, split="validation")))
    model.learn(96, callback=callback)
    assert callback.history["score"].nunique() == 2
    result = mg.evaluate(model, scored_env())
    assert_scored_as_played(result, lambda: lambda seen: model.predict(seen, deterministic=True)[0])


def test_sb3_with_stacked_frames():
    def stacked(split):
        return VecFrameStack(mg.make_sb3_vec_env(STANDARD, 2, wrappers=AIDS, **SHORT, split=split), 3)

    def new_policy():
        frames = [np.zeros(scored_env().observation_space.shape)] * 2

        def act(seen):
            frames.append(seen)
            return model.predict(np.concatenate(frames[-3:]), deterministic=True)[0]

        return act

    model = PPO("MlpPolicy", stacked("train"), **TINY_PPO).learn(96)
    assert_scored_as_played(mg.evaluate(model, stacked("test")), new_policy)


def test_recurrent_ppo():
    def new_policy():
        states = [None]

        def act(seen):
            action, states[0] = model.predict(seen, states[0], deterministic=True)
            return action

        return act

    envs = mg.make_sb3_vec_env(STANDARD, 2, wrappers=AIDS, **SHORT)
    model = RecurrentPPO("MlpLstmPolicy", envs, policy_kwargs={"lstm_hidden_size": 8}, **TINY_PPO).learn(96)
    assert_scored_as_played(mg.evaluate(model, scored_env()), new_policy)


@pytest.mark.slow
def test_torchrl():
    from tensordict.nn import NormalParamExtractor, TensorDictModule
    from torchrl.envs import GymEnv, GymWrapper, check_env_specs
    from torchrl.modules import ProbabilisticActor, TanhNormal, ValueOperator
    from torchrl.objectives import ClipPPOLoss

    torch.manual_seed(0)
    plain = GymEnv(STANDARD, **SHORT)
    check_env_specs(plain)
    day = plain.rollout(100)["next"]
    assert (day["terminated"].ravel().tolist(), day["truncated"].any()) == ([False] * 23 + [True], False)

    aided = GymWrapper(mg.OracleShaping(mg.NetworkInputs(make(**SHORT))))
    for env, scored in ((plain, make(**SHORT, split="test")), (aided, scored_env())):
        network = torch.nn.Sequential(
            torch.nn.Linear(n := scored.observation_space.shape[0], 2), NormalParamExtractor()
        )
        module = TensorDictModule(network, ["observation"], ["loc", "scale"])
        actor = ProbabilisticActor(module, ["loc", "scale"], distribution_class=TanhNormal, return_log_prob=True)
        loss = ClipPPOLoss(actor, ValueOperator(torch.nn.Linear(n, 1), ["observation"]))
        optimizer = torch.optim.Adam(loss.parameters(), 0.05)

        def act(observation, network=network):
            return network(torch.from_numpy(observation))[0].tanh().detach().numpy()

        untrained = mg.evaluate(act, scored).score
        with torch.no_grad():
            day = env.rollout(100, actor)
        losses = loss(day)
        (losses["loss_objective"] + losses["loss_critic"]).backward()
        optimizer.step()
        result = mg.evaluate(act, scored)
        assert result.score != untrained
    assert_scored_as_played(result, lambda: act)


def test_a_time_limit_beyond_the_end_serves_time_aware_observation():
    env = gym.wrappers.TimeAwareObservation(gym.make(STANDARD, **SHORT, split="test", max_episode_steps=25))
    assert play(env, lambda _: [0.0])[0][:, -1].tolist() == list(range(25))  # and it is never truncated
    plain = make(**SHORT, split="test")
    assert mg.evaluate(lambda _: [0.0], env).score == pytest.approx(mg.evaluate(lambda _: [0.0], plain).score)
