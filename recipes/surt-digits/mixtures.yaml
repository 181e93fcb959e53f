# Stage 2: SURT, from the transducer of stage 1, on simulated mixtures.
extends: pretrain.yaml

model:
  kind: surt
  channels: 2
  mask:
    layers: 2
    width: 64
  tying: lstm
  warmup_steps: 0

loss:
  warmup_steps: 100
  mask_weight: 3

data:
  batch_seconds: 40
  clean_sources: true

schedule:
  hold_steps: 1000

train:
  steps: 1800
  valid_every: 200
