"""The sections of a training run's report, other than the evaluation that comparisons share."""
