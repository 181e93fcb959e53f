# Stage 2: the mask network alone. Until it can keep a voice on one channel, the recogniser would only unlearn.
extends: mixtures.yaml

loss:
  only_masks: true
  mask_weight: 1
  voice_weight: 0.3

data:
  batch_seconds: 48

optimizer:
  rate: 0.005

schedule:
  hold_steps: 100000

train:
  steps: 2000
  valid_every: 250
