# The second stage of the bundled detector: bundled.yaml's model, trained on with more noise and less speech.
extends: bundled.yaml

data:
  noise_probability: 0.8
  noise_snr_db: [5, 40]

optimizer:
  rate: 0.0015

schedule:
  warmup_steps: 20
  hold_steps: 150

train:
  steps: 640
  valid_every: 640
  seed: 1
