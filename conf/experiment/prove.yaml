# Prove by subdivision that a grid has no other operating point.
defaults:
  - /experiment_prove_schema@_here_

name: prove
case: case9  # a name or a file
vmin: null
vmax: null
max_angle: null
# To spread it: -m experiment.shards=8 'experiment.shard=range(8)'
shards: 1
shard: 0
folders: []  # the shards' sweep, or their runs, to merge into one certificate
