# Stage 4: the speaker branch, with all else frozen.
extends: mixtures.yaml

model:
  speakers: 3
  speaker:
    block: 1
    encoder:
      downsampling: [1, 2, 4]
      layers: 1
      width: 64
      unmasked_width: 64
      attention_width: 64
      heads: 4
      feed_forward: 96
      kernel: 15
    joiner_width: 32
    prefix_frames: 96
    group_seconds: 12

loss:
  speaker_training: sequential
  prototype_weight: 0.1
  prefix_probability: 0.4
  mask_weight: 0

data:
  clean_sources: false
  group_seconds: 12
  group_pause_seconds: 1

schedule:
  hold_steps: 700

train:
  steps: 1200
