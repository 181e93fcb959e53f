# What the full-size embedders share: the loss, the augmentation and the schedule for VoxCeleb.
loss:
  margin: 0.2
  scale: 32

data:
  batch_seconds: 1024
  chunk_seconds: 2
  workers: 8
  speeds: [0.9, 1, 1.1]
  room_probability: 0.3
  room_count: 2000
  noise_probability: 0.4
  noise_snr_db: [0, 20]
  band_probability: 0.05
  codecs: [mulaw, adpcm, gsm, vorbis]
  codec_probability: 0.05

optimizer:
  kind: adamw
  rate: 0.002
  weight_decay: 0.05

schedule:
  kind: cosine
  warmup_steps: 5000

train:
  epochs: 30
  valid_every: 5000
