# Stage 3: adaptation to meetings, which are cut into utterance groups and have no clean sources.
extends: mixtures.yaml

loss:
  warmup_steps: 0
  mask_weight: 0

data:
  clean_sources: false
  group_seconds: 12
  group_pause_seconds: 1

optimizer:
  rate: 0.0007

schedule:
  warmup_steps: 10
  hold_steps: 0

train:
  steps: 120
  valid_every: 60
