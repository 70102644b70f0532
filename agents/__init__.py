"""Controllers: rules, planners and learned policies, all behind Stable-Baselines3's `predict`."""

from .base import Agent
from .catalog import BUILT_IN, load_agent
