# Adaptation to real meetings, which are cut into utterance groups and have no clean sources.
model:
  warmup_steps: 0

loss:
  warmup_steps: 0

data:
  clean_sources: false
  group_seconds: 60
  room_probability: 0

optimizer:
  rate: 0.0004

train:
  accumulate: 1
  epochs: 10
