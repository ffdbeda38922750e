# The best constant dials for the ascent that agent=guided steers, by CMA-ES on the solver's count.
defaults:
  - /experiment_tune_dials_schema@_here_

name: tune_dials
generations: 12  # of 8 settings each
starts: 4  # runs for each setting
