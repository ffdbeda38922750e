# Count a stack of systems, or a seeded random batch of size env.n.
defaults:
  - /experiment_batch_schema@_here_

name: batch
file: null  # .npy, .npz or .json with a stack of systems; null draws random ones
systems: null  # null is the whole file, or 1,000 random systems
distribution: gaussian  # or uniform, for random systems
method: auto  # homotopy, or tracing for lower bounds; auto traces beyond n = 18
# To spread it: -m experiment.shards=8 'experiment.shard=range(8)'
shards: 1
shard: 0
