"""An agent on an environment. It is shown observations, and neither rewards nor `info`."""

import gc
import inspect
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property
from typing import Any

import numpy as np

from ..agents import Agent
from ..envs.episodes import Episodes
from ..problem import Floats
from .snapshot import saved_generators, seed_generators
from .stack import Stack, is_close

_Act = Callable[[Any, Any, bool], tuple[Any, Any]]
# Classes from these modules hold no env, and treat each row of a batch by itself.
_PLAIN_NETWORKS = ("stable_baselines3.", "sb3_contrib.", "torch.nn.")


class Player:
    """Plays an agent through a stack of wrappers, behind the normaliser that it was trained with.

    Attributes:
        actions: those of the latest episode.
        model: the agent, or the Stable-Baselines3 model whose `policy` it is.
        training: the stack that such a model is attached to, if it is a metergym env.
        own_normalizers: those of `training` whose work the scored env's wrappers do not do.
    """

    def __init__(self, agent: Any, stack: Stack, deterministic: bool = True, seed: int | None = None) -> None:
        if not hasattr(agent, "predict") and not callable(agent):
            raise ValueError(
                f"agent must have predict(), or be a function from observation to action; got {agent!r}. "
                "For a name or a run folder, use load_agent(name, env)"
            )
        if isinstance(agent, type) and issubclass(agent, Agent):
            raise ValueError(f"agent must be an instance, as in {agent.__name__}(env); got the class itself")
        self.agent, self.stack, self.deterministic = agent, stack, deterministic
        self.seed = 0 if seed is None and not deterministic else seed
        self.takes_batches = not isinstance(agent, Agent) and getattr(agent, "batched", False) is True
        self.actions: list[Any] = []
        self.model, self.training = _model_of(agent), None
        if hasattr(self.model, "get_vec_normalize_env"):
            with suppress(ValueError):
                self.training = Stack(self.model.get_env())
        self.trained_normalizers = self.training.normalizers if self.training else []
        self.own_normalizers = own = [] if stack.normalizers else self.trained_normalizers
        if own and (first := stack.effect.first):
            with suppress(ValueError, TypeError):
                self.own_normalizers = [] if is_close(_normalized(first[0], own), first[1], 1e-4) else own

    @cached_property
    def is_blind(self) -> bool:
        """Whether all its code is known, and can see nothing but its observation."""
        agent = self.agent
        if isinstance(agent, Agent):
            return type(agent).__module__.startswith("metergym.") and "request_kw" not in vars(agent)
        network = getattr(agent, "policy", agent)
        if not type(agent).__module__.startswith(_PLAIN_NETWORKS) or not hasattr(network, "predict"):
            return False
        return all(
            type(part).__module__.startswith(_PLAIN_NETWORKS) and "predict" not in vars(part)
            for part in (agent, *network.modules())
        )

    @property
    def may_batch(self) -> bool:
        """All episodes at once is far faster, but the other rows hold later days, which a policy must not look at."""
        is_network_input = self.stack.inputs is not None and not isinstance(self.agent, Agent)
        if (self.stack.unknown and not is_network_input) or self.seed is not None:
            return False
        if isinstance(self.agent, Agent):
            return self.agent.batched and type(self.agent).predict is Agent.predict and not self.stack.normalizers
        return self.is_blind or self.takes_batches

    @contextmanager
    def frozen(self) -> Iterator[None]:
        """Normalisers learn nothing while they are scored. One that is still learning takes the model's statistics."""
        with ExitStack() as undo:
            for at, layer in enumerate(self.stack.normalizers):
                flag = "training" if hasattr(layer, "normalize_obs") else "update_running_mean"
                for name in (flag, "obs_rms"):
                    undo.callback(setattr, layer, name, getattr(layer, name))
                if at < len(self.trained_normalizers) and (getattr(layer, flag) or is_fresh(layer)):
                    layer.obs_rms = self.trained_normalizers[at].obs_rms
                setattr(layer, flag, False)
            if self.seed is not None:
                undo.callback(saved_generators())
                undo.callback(setattr, self._space_bits, "state", self._space_bits.state)
            yield

    def predict(self, observations: np.ndarray, state: Any = None, starting: bool | None = None) -> tuple[Any, Any]:
        """The actions for a batch of the bare env's observations."""
        if self.stack.inputs is not None:
            observations = self.stack.inputs.observation(observations)
        return self._act(
            _normalized(observations, self.stack.normalizers), state, state is None if starting is None else starting
        )

    def episode(
        self,
        episodes: Episodes,
        index: int,
        before_step: Callable[[int], None] | None = None,
        n_slots: int | None = None,
    ) -> Floats:
        """The draws of an episode, or of its first `n_slots`. `before_step` is told each slot after the policy acts."""
        stack, n_slots, act = self.stack, n_slots or episodes.lengths[index], self._act
        if isinstance(self.agent, Agent) and self.agent.adapts:
            act = self._as_function(self.agent.player(episodes, index))
        if self.seed is not None:
            seed = int(np.random.SeedSequence([self.seed, index]).generate_state(1)[0])
            seed_generators(seed)
            self._space_bits.state = np.random.PCG64(seed).state
            if self.is_blind and not isinstance(self.agent, Agent):  # DQN explores by sampling its space
                self.agent.action_space.seed(seed)
        observation, state, over, self.actions = stack.reset(index), None, False, []
        if stack.index != index:
            raise ValueError("a wrapper of env did not pass options on to reset(), so the episodes cannot be chosen")
        while not over and len(stack.draws_kw) < n_slots:
            if stack.is_remote:
                observation = _normalized(observation, stack.normalizers)
            action, state = act(observation[None] if self.takes_batches else observation, state, not self.actions)
            action = action[0] if self.takes_batches else action
            self.actions.append(action.copy() if isinstance(action, np.ndarray | list) else action)  # it may be reused
            if before_step:
                before_step(len(stack.draws_kw))
            observation, over = stack.step(action)
        if len(stack.draws_kw) < n_slots:
            raise ValueError(
                f"a wrapper of env ended episode {index} after {len(stack.draws_kw)} of its {n_slots} slots"
            )
        return np.array(stack.draws_kw)

    @property
    def _space_bits(self) -> Any:
        """What `env.action_space.sample()` draws from."""
        return self.stack.spaces[1].np_random.bit_generator

    @cached_property
    def _act(self) -> _Act:
        return self._as_function(self.agent)

    def _as_function(self, agent: Any) -> _Act:
        has_predict, normalizers = hasattr(agent, "predict"), self.own_normalizers
        parameters: Any = inspect.signature(agent.predict).parameters if has_predict else {}
        takes_all = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())

        def act(observation: Any, state: Any, starting: bool) -> tuple[Any, Any]:
            seen = _normalized(observation, normalizers) if normalizers else observation
            if not has_predict:
                return _like(seen, agent(seen)), None
            starts = np.full(
                1 if self.stack.unknown and self.stack.inputs is None else len(np.atleast_2d(seen)), starting
            )
            offered = {"state": state, "episode_start": starts, "deterministic": self.deterministic}
            answer = agent.predict(seen, **{k: v for k, v in offered.items() if takes_all or k in parameters})
            if not isinstance(answer, tuple) or len(answer) != 2:
                raise ValueError(f"the agent's predict() must return (action, state); got {answer!r}")
            return _like(seen, answer[0]), answer[1]

        return act


def is_fresh(normalizer: Any) -> bool:
    """Whether it has seen too few observations to have statistics worth the name."""
    statistics = normalizer.obs_rms
    return not isinstance(statistics, dict) and statistics.count < 10


def _model_of(agent: Any) -> Any:
    """Only the model knows its normaliser and its task, and `model.policy` has no link back to it."""
    if not hasattr(type(agent), "obs_to_tensor"):
        return agent
    holders = gc.get_referrers(agent)
    holders += gc.get_referrers(*(each for each in holders if type(each) is dict))
    models = (each for each in holders if hasattr(type(each), "get_vec_normalize_env"))
    return next((model for model in models if vars(model).get("policy") is agent), agent)


def _normalized(observation: Any, normalizers: list[Any]) -> Any:
    for each in reversed(normalizers):
        if hasattr(each, "normalize_obs"):
            observation = each.normalize_obs(observation)
        else:
            observation = np.float32((observation - each.obs_rms.mean) / np.sqrt(each.obs_rms.var + each.epsilon))
    return observation


def _like(observation: Any, action: Any) -> Any:
    """A torch tensor becomes an array, unless the wrappers speak in tensors."""
    if not hasattr(action, "detach"):
        return action
    return action.detach() if hasattr(observation, "detach") else action.detach().cpu().numpy()
