"""Many homes in one env, and parameters that vary by episode."""

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium.utils.env_checker import check_env

import metergym as mg
from helpers import STANDARD, make, noisy_load, play, sunshine

HOMES = {"a": noisy_load(seed=1), "b": 3 * noisy_load(seed=2, days=30), "c": noisy_load(seed=3, minutes=30) / 2}
FIVE = {name: (1 + at) * noisy_load(seed=at) for at, name in enumerate("edcba")}
RANGES = {"theta": {"low": 0.5, "high": 1}, "capacity_kwh": {"low": 1, "high": 6}, "observation": "full"}


def evaluate(name, **keywords):
    env = make(split="test", **keywords)
    return mg.evaluate(mg.load_agent(name, env), env)


def homes_in(env):
    return [env.reset(options={"episode": index})[1]["home"] for index in range(env.unwrapped.n_episodes)]


@pytest.mark.parametrize("name", ["random", "constant", "lyapunov", "sdp", "mpc"])
def test_the_pooled_score_is_the_mean_of_separate_calls(name):
    pooled, alone = evaluate(name, homes=HOMES), [evaluate(name, load=load) for load in HOMES.values()]
    assert pooled.homes["home"].tolist() == list(HOMES)
    assert pooled.homes["n_episodes"].tolist() == [4, 6, 4]
    assert pooled.homes["score"].tolist() == pytest.approx([each.score for each in alone])
    assert pooled.score == pytest.approx(np.mean([each.score for each in alone]))
    assert pooled.regret_by_hour.sum() == pytest.approx(1 - pooled.score)


def test_the_interval_resamples_homes():
    # Each home's days differ, but no home differs from another.
    result = evaluate("constant", homes=dict.fromkeys("abcdefghijklm", noisy_load()))
    assert result.interval == pytest.approx((result.score, result.score))


def test_a_pooled_agent_plays_in_a_users_own_loop_and_only_in_its_own_env():
    env = make(homes=HOMES, split="test")
    agent = mg.load_agent("mpc", env)
    by_hand = play(env, lambda observation: agent.predict(observation)[0], episode=5)[2]["grid_kw"]
    assert by_hand.tolist() == pytest.approx(mg.evaluate(agent, env).slots.query("episode == 5")["grid_kw"], abs=1e-5)
    with pytest.raises(ValueError, match="the env that it was made with"):
        agent.predict(make(homes=HOMES).reset(seed=0)[0])


def test_each_home_has_its_own_scale_and_is_drawn_equally_often():
    env = make(homes={"small": noisy_load(), "large": 10 * noisy_load(), "long": noisy_load(days=200)})
    assert play(env, lambda _: [-1.0], episode=0)[0] == pytest.approx(play(env, lambda _: [-1.0], episode=12)[0])
    drawn = pd.Series([env.reset(seed=seed)[1]["home"] for seed in range(600)]).value_counts()
    assert drawn.min() > 160


@pytest.mark.parametrize("keywords", [{}, RANGES, {"draw_step_kw": 0.25, "change_cost": 1, "action": "discrete"}])
def test_the_vector_env_equals_single_envs(keywords):
    native, looped = (gym.make_vec(STANDARD, 4, mode, homes=HOMES, **keywords) for mode in (None, "sync"))
    np.testing.assert_equal(native.reset(seed=3), looped.reset(seed=3))
    native.action_space.seed(0)
    for _ in range(120):
        actions = native.action_space.sample()
        (*ours, our_info), (*theirs, their_info) = native.step(actions), looped.step(actions)
        np.testing.assert_equal(ours, theirs)
        np.testing.assert_equal({key: our_info[key] for key in their_info}, their_info)


def test_a_folder_a_table_and_a_mapping_give_the_same_homes(tmp_path):
    loads = {name: FIVE[name].round(3) for name in "abc"}
    frames = {name: pd.DataFrame({"time": kw.index, "total_w": 1000 * kw.to_numpy()}) for name, kw in loads.items()}
    (tmp_path / "folder").mkdir()
    (tmp_path / "folder" / ".DS_Store").touch()
    for name, frame in frames.items():
        frame.to_csv(tmp_path / "folder" / f"{name}.csv", index=False)
    table = pd.concat(frame.assign(home=name) for name, frame in frames.items()).sort_values("time", kind="stable")
    table.to_csv(tmp_path / "all.csv", index=False)
    table.to_parquet(tmp_path / "all.parquet", index=False)
    expected = evaluate("constant", homes=loads).homes["score"]
    for homes in (tmp_path / "folder", str(tmp_path / "all.csv"), tmp_path / "all.parquet", table):
        pd.testing.assert_series_equal(evaluate("constant", homes=homes).homes["score"], expected)


def test_low_carbon_londons_layout(tmp_path):
    times = pd.date_range("2013-01-01 00:30", periods=48 * 6, freq="30min").strftime("%Y-%m-%d %H:%M:%S.0000000")
    kwh = np.random.default_rng(0).uniform(0.1, 0.5, (2, times.size)).round(3)
    rows = [
        f"MAC00000{home},Std,{time}, {value} " for home in (0, 1) for time, value in zip(times, kwh[home], strict=True)
    ]
    (tmp_path / "lcl.csv").write_text("\n".join(["LCLid,stdorToU,DateTime,KWH/hh (per half hour) ", *rows]))
    env = make(homes=tmp_path / "lcl.csv", split="all")
    assert env.reset(options={"episode": 6})[1]["home"] == "MAC000001"
    assert env.unwrapped.trace.demand_kw == pytest.approx(2 * kwh[1, :48])


def test_solar_comes_from_a_homes_mapping_or_from_its_column():
    load = noisy_load()
    table = pd.DataFrame({"time": load.index, "total_w": 1000 * load.to_numpy()})
    table = pd.concat([table.assign(home="sunny", solar_w=1000 * sunshine(load).to_numpy()), table.assign(home="dark")])
    for homes in (table, {"sunny": {"load": load, "solar": sunshine(load)}, "dark": load}):
        env = make(homes=homes)
        assert play(env, lambda _: [0.0])[2]["demand_kw"].tolist() == pytest.approx(
            (load - sunshine(load))[:24].tolist()
        )
        assert play(env, lambda _: [0.0], episode=12)[2]["demand_kw"].tolist() == pytest.approx(load[:24].tolist())


def test_no_home_is_dropped_in_silence(tmp_path):
    (tmp_path / "notes.txt").write_text("not a meter file")
    with pytest.raises(ValueError, match=r"2 of 5 cannot be read. home 'bad'.*notes.txt.*home 'gone'.*No such file"):
        make(homes=HOMES | {"bad": tmp_path / "notes.txt", "gone": tmp_path / "gone.csv"})
    with pytest.warns(UserWarning, match=r"1 of 4 homes are left out: home 'short'.* 3 usable whole days"):
        assert set(homes_in(make(homes=HOMES | {"short": noisy_load(days=3)}))) == set(HOMES)


def test_a_split_by_home_keeps_whole_homes():
    splits = [homes_in(make(homes=FIVE, split_by="home", split=split)) for split in ("train", "validation", "test")]
    assert [sorted(set(homes)) for homes in splits] == [["a", "b", "c"], ["d"], ["e"]]
    assert list(map(len, splits)) == [60, 20, 20]


@pytest.mark.parametrize("day", [0, 1, 7])
def test_a_held_out_home_is_scaled_and_fitted_on_its_past_alone(day):
    changed = FIVE | {"e": FIVE["e"] * np.where(np.arange(480) > 24 * day + 9, 5, 1)}
    one, other = (
        evaluate("mpc", homes=homes, split_by="home", observation="extended", action="wide").slots["grid_kw"]
        for homes in (FIVE, changed)
    )
    assert (one != other).argmax() in (24 * day + 10, 24 * day + 11)


def test_each_episode_has_one_draw_from_a_range_which_it_shows():
    env = make(homes=FIVE, split="test", **RANGES)
    check_env(env.unwrapped)
    assert np.abs([env.observation_space.low, env.observation_space.high]).max() <= 10
    result, column = mg.evaluate(mg.load_agent("mpc", env), env), env.unwrapped.observation_names.index("theta")
    assert result.episodes["theta"].between(0.5, 1).all()
    assert result.episodes["theta"].nunique() == result.episodes["capacity_kwh"].nunique() == 20
    for episode in (0, 13):
        observations, rewards, info = play(env, lambda _: [1.0], episode)
        core, row = env.unwrapped, result.episodes.loc[episode]
        assert observations[:, column] == pytest.approx(row["theta"])
        assert info["stored_kwh"].max() == pytest.approx(row["capacity_kwh"])
        assert -rewards == pytest.approx(
            row["theta"] * info.eval("(grid_kw - target_kw) ** 2") + (1 - row["theta"]) * info["cost"]
        )
        assert row["oracle_objective"] == pytest.approx(
            mg.solve(core.trace, core.battery, core.theta, "cvxpy").objective
        )


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"theta": {"low": 0.5, "high": 1}}, 'only with observation="full"'),
        (RANGES | {"theta": {"low": 0.5, "high": 2}}, "theta must be .* at most 1"),
        (RANGES | {"theta": {"low": 0.5, "high": 0.2}}, "high end of theta .* at least 0.5"),
        (RANGES | {"theta": {"min": 0.5}}, "or a range like"),
        (RANGES | {"initial_kwh": {"low": 0, "high": 2}}, "initial_kwh .* at most 1"),
        ({"homes": {}}, "at least one home"),
        ({"homes": 3}, "mapping of names to loads, a folder or one table"),
        ({"homes": HOMES, "load": HOMES["a"]}, "cannot both be set"),
        ({"split_by": "home"}, "at least 3 homes"),
    ],
)
def test_bad_keywords_name_the_cause(keywords, cause):
    with pytest.raises(ValueError, match=cause):
        make(**keywords)
