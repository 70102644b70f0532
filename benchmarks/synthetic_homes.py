"""Draw synthetic homes beside real ones: python benchmarks/synthetic_homes.py TABLE_OF_HOMES PICTURE"""

import sys

import gymnasium as gym
import matplotlib.pyplot as plt
import numpy as np

from metergym.reports.style import BLUE, VERMILION

figure, (size, shape, spikes, memory) = plt.subplots(1, 4, figsize=(13, 3.4), layout="constrained")
for kind, colour, keywords in (("real", BLUE, {"homes": sys.argv[1]}), ("synthetic", VERMILION, {})):
    env, homes_kw = gym.make("metergym/PrivacyCostHomes-v0", step_minutes=30, **keywords), []
    for timeline in env.unwrapped.episodes.timelines:  # five weeks of each, which is what a synthetic home has
        home, days = timeline.home, timeline.home.usable_days
        first = np.random.default_rng(home.seed).integers(max(days.size - 35, 1))
        homes_kw.append(home.demand_kw[home.calendar.day_starts[days[first : first + 35], None] + np.arange(48)])
    style = {"color": colour, "label": f"{len(homes_kw)} {kind} homes"}
    size.ecdf([kw.mean() for kw in homes_kw], **style)
    spikes.ecdf([np.quantile(kw, 0.99) / kw.mean() for kw in homes_kw], **style)
    memory.ecdf([np.corrcoef(kw[1:].mean(axis=1), kw[:-1].mean(axis=1))[0, 1] for kw in homes_kw], **style)
    low, median, high = np.quantile([kw.mean(axis=0) / kw.mean() for kw in homes_kw], [0.1, 0.5, 0.9], axis=0)
    shape.plot(np.arange(48) / 2, median, **style)
    shape.fill_between(np.arange(48) / 2, low, high, color=colour, alpha=0.15, linewidth=0)
size.set(title="Size", xlabel="mean demand (kW)", ylabel="share of homes below", xlim=(0, 2.5))
shape.set(title="Daily shape", xlabel="hour", ylabel="demand / mean", xticks=range(0, 25, 6))
spikes.set(title="Spikes", xlabel="99th percentile / mean", ylabel="share of homes below", xlim=(0, 15))
memory.set(title="Day to day", xlabel="correlation of successive days' use", ylabel="share of homes below")
memory.set_xticks([-0.4, 0, 0.4, 0.8])
size.legend(loc="lower right")
figure.savefig(sys.argv[2], dpi=100)
