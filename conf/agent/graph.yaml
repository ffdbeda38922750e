# One policy for every line, trained on random graphs and judged on env.case. It needs env=network,
# and sees roots only with reward=exact.
defaults:
  - /agent_graph_schema@_here_

name: graph
L: 20  # not used in training
cap: 0.025  # in evaluation: the most that a step moves a susceptance, as a share of half its range
timesteps: 300000
learning_rate: 0.0015
model: null  # network, network-solver-free or a model.pt, to judge that and train nothing
