# The second stage of the bundled embedder. Most of its speakers were recorded once, so the first stage learns
# microphones as well as voices. Here each example gets another microphone, and most get a room.
extends: bundled.yaml

data:
  colour_probability: 0.8
  colour_db: 8
  room_probability: 0.7
  room_count: 800
  noise_probability: 0.7
  noise_snr_db: [2, 22]

optimizer:
  rate: 0.003

schedule:
  warmup_steps: 20
  hold_steps: 100

train:
  seed: 1
  steps: 700
