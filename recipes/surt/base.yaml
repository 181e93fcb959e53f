# SURT base (Raj, 2024, section 6.5.2), on simulated mixtures. adapt.yaml and speakers.yaml go after this file, or
# after large.yaml, on the command line.
extends: base-transducer.yaml

model:
  kind: surt
  channels: 2
  mask:
    layers: 4
    width: 256
    segment_frames: 32
    random_segments: true
  tying: lstm

data:
  clean_sources: true   # for the mask loss

optimizer:
  rate: 0.004

train:
  epochs: 30
