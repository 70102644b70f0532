# PPO settings for RL Baselines3 Zoo:
#   python -m rl_zoo3.train --algo ppo --gym-packages metergym --env metergym/PrivacyCost-v0 \
#       --conf-file examples/rl_zoo.yml --eval-freq -1

metergym/PrivacyCost-v0:
  policy: MlpPolicy
  n_timesteps: 1000000
  # Days differ far more than actions do, so each update needs many of them.
  n_envs: 64
  n_steps: 96
  batch_size: 1024
  n_epochs: 5
  learning_rate: 0.002
  gamma: 0.99
  gae_lambda: 0.8
  # Without normalized observations it barely improves on its first policy.
  normalize: true
  # Noise in the draw is itself penalized, so exploration starts small.
  policy_kwargs: "dict(log_std_init=-1.2)"
  callback:
    - metergym.ScoreCallback:
        every_steps: 100000
