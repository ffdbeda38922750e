# The mean count of random systems: the formula, the solver and the paper's asymptote.
defaults:
  - /experiment_gaussian_mean_schema@_here_

name: gaussian_mean
sizes: [2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12]
systems: 500  # of each size and each distribution
method: auto  # homotopy, or tracing for lower bounds; auto traces beyond n = 18
