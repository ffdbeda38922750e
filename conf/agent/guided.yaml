# A policy steers a gradient ascent. It uses roots only with reward=exact.
defaults:
  - /agent_guided_schema@_here_

name: guided
L: 20  # steps in an episode
cap: 0.01  # the most that an entry moves in a step
timesteps: 8000
learning_rate: 0.003
design: null  # foresight or dials; null is foresight for ellipsoids, unless reward=paper
action_noise: 0.4  # for design=dials, as a share of half each dial's range
search_calls: null  # for a step of greedy search and of CMA-ES; null matches the agent, 0 skips them
