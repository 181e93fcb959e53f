# Stage 3: all of SURT, on simulated mixtures.
extends: pretrain.yaml

model:
  kind: surt
  channels: 2
  mask:
    layers: 3
    width: 64
    segment_frames: 16
    random_segments: false
  tying: lstm
  warmup_steps: 0

loss:
  warmup_steps: 100
  mask_weight: 2
  voice_weight: 0.05

data:
  clean_sources: true

optimizer:
  rate: 0.004

schedule:
  hold_steps: 600     # the next stage goes on at this rate

train:
  steps: 600
  valid_every: 300
