# Stage 2: SURT, from the transducer of stage 1, on simulated mixtures.
extends: pretrain.yaml

model:
  kind: surt
  channels: 2
  mask:
    layers: 2
    width: 96
    segment_frames: 16
  tying: lstm
  warmup_steps: 0

loss:
  warmup_steps: 100
  mask_weight: 3

data:
  clean_sources: true

schedule:
  hold_steps: 900     # the next stage goes on at this rate

train:
  steps: 900
  valid_every: 300
