# Stage 5: adaptation to meetings, which are cut into utterance groups and have no clean sources.
extends: speakers.yaml

loss:
  mask_weight: 0
  prefix_probability: 0.5

data:
  batch_seconds: 48
  clean_sources: false
  group_seconds: 12
  group_pause_seconds: 1

optimizer:
  rate: 0.0004

schedule:
  warmup_steps: 10
  hold_steps: 0

train:
  steps: 100
  valid_every: 100
