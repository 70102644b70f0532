"""Learned policies as plain arrays. They run on numpy alone."""

from dataclasses import dataclass

import numpy as np

from ..envs.actions import Actions
from ..envs.observations import DEMAND, STORED, TIME_LEFT, TIME_OF_DAY, Situation
from ..envs.task import Task
from ..problem import Floats
from .base import Agent

ACTIVATIONS = {
    "tanh": np.tanh,
    "relu": lambda x: np.maximum(x, 0.0),
    "silu": lambda x: 0.5 * x * (1 + np.tanh(0.5 * x)),
}
# What the last layer's outputs mean: an action to clip or to squash, a value for each discrete action, or the
# wanted draw at evenly spaced charges from empty to full, in typical demands.
HEADS = ("clip", "tanh", "argmax", "curve")
CLOCK_HARMONICS = np.array([1, 2, 3, 4, 6, 8])
END_SCALES = np.array([0.015, 0.05, 0.15])  # shares of the episode


@dataclass(frozen=True, eq=False)
class Policy:
    """One or several feed-forward networks, whose outputs are averaged.

    Attributes:
        layers: weights of shape (members, inputs, outputs) and biases of shape (members, 1, outputs).
        action: the action mode that it was trained with.
    """

    layers: tuple[tuple[np.ndarray, np.ndarray], ...]
    activation: str
    head: str
    action: str

    def outputs(self, observations: np.ndarray) -> Floats:
        values = observations.astype(np.float64)
        values = curve_inputs(values) if self.head == "curve" else values
        for weights, biases in self.layers[:-1]:
            values = ACTIVATIONS[self.activation](values @ weights + biases)
        weights, biases = self.layers[-1]
        return (values @ weights + biases).mean(axis=0)


def curve_inputs(observations: np.ndarray) -> np.ndarray:
    """All but the charge, with waves for the clock and ramps for the episode's end, which a network learns slowly."""
    rest = observations[:, DEMAND:]
    angles = observations[:, TIME_OF_DAY, None] * (2 * np.pi * CLOCK_HARMONICS).astype(rest.dtype)
    ending = np.exp(-observations[:, TIME_LEFT, None] / END_SCALES.astype(rest.dtype))
    return np.concatenate(
        [np.arcsinh(2 * rest), observations[:, DEMAND, None], np.sin(angles), np.cos(angles), ending], 1
    )


class NetworkAgent(Agent):
    """Runs a `Policy`. Its wanted draw is translated, so it works under any action mode."""

    def __init__(self, task: Task, policy: Policy, name: str = "network") -> None:
        super().__init__(task)
        layers = tuple((weights.astype(float), biases.astype(float)) for weights, biases in policy.layers)
        self.name, self._policy = name, Policy(layers, policy.activation, policy.head, policy.action)
        self._own_actions = Actions(policy.action, task.actions.typical_kw, task.actions.reach_kw)

    def _request_kw(self, observations: np.ndarray, now: Situation, memory: Floats) -> Floats:
        outputs, head = self._policy.outputs(observations), self._policy.head
        if head == "curve":
            position = np.minimum(observations[:, STORED, None], 1.0) * (outputs.shape[1] - 1.0)
            shares = np.maximum(1 - np.abs(position - np.arange(outputs.shape[1])), 0.0)
            return (shares * outputs).sum(axis=1) * self._scales.typical_kw
        actions = outputs.argmax(axis=1) if head == "argmax" else np.tanh(outputs) if head == "tanh" else outputs
        return self._own_actions.to_kw(actions, now.net_kw)
