# The estimate against the mean count of perturbed copies.
defaults:
  - /experiment_estimate_accuracy_schema@_here_

name: estimate_accuracy
sizes: [3, 4, 5, 6, 7, 8, 9, 10]
deltas: [0.02, 0.05, 0.1]
seeds: 200  # estimates of each system
samples: 2000  # in each estimate
copies: 1000  # solved for one reference mean; up to 20 times more if its error calls for them
