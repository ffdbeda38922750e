# @package _global_
# Applied by itself to env=network with reward=kac_rice, whose noise is in per unit.
reward:
  delta: 0.02
