# Stage 4: the speaker branch. It is trained jointly, as the words gain from those steps too.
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
    prefix_frames: 64
    group_seconds: 12

loss:
  warmup_steps: 0
  mask_weight: 1.5
  speaker_training: joint
  prototype_weight: 0.2
  prefix_probability: 0.3

schedule:
  hold_steps: 1500

train:
  steps: 3800
  valid_every: 400
