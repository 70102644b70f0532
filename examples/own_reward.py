"""Train on a reward of your own. The score still measures the task's objective, so it shows what your reward costs."""

import gymnasium as gym
import numpy as np

import metergym as mg

ENV_ID, TASK = "metergym/PrivacyCost-v0", {"step_minutes": 60}


class PeakCharge(gym.Wrapper):
    """Add a charge for every kW that is drawn above a limit."""

    LIMIT_KW, CHARGE = 2.0, 20.0

    def step(self, action):
        observation, reward, terminated, truncated, info = self.env.step(action)
        reward -= self.CHARGE * max(info["grid_kw"] - self.LIMIT_KW, 0.0)
        return observation, reward, terminated, truncated, info


def rule(keenness):
    """Draw more while the battery is emptier. Its charge is the observation's first number."""
    return lambda observation: np.clip([keenness * (0.9 - observation[0])], -1, 1)


def total_reward(env, policy):
    total = 0.0
    for episode in range(0, env.unwrapped.n_episodes, 5):
        (observation, _), ended = env.reset(options={"episode": episode}), False
        while not ended:
            observation, reward, ended, _, _ = env.step(policy(observation))
            total += reward
    return total


# A search over one number stands in for a learner here. Any RL library takes the wrapped env in the same way.
training, validation = gym.make(ENV_ID, **TASK), gym.make(ENV_ID, split="validation", **TASK)
for name, env in {"the task's reward": training, "with a peak charge": PeakCharge(training)}.items():
    best = max(np.linspace(0, 1.2, 7), key=lambda keenness, env=env: total_reward(env, rule(keenness)))
    print(f"{name}: keenness {best:.1f}, score {mg.evaluate(rule(best), validation).score:.3f}")
