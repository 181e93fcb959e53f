# The bundled embedder: a small x-vector, for a CPU. recipes/speakers/small.sh makes its corpora and trains it.
features:
  sample_rate: 16000
  bins: 80
  frame_length_ms: 32
  frame_shift_ms: 20

model:
  kind: speaker
  network: xvector
  normalize: level
  normalize_frames: 50
  widths: [256, 256, 256, 256, 512]
  kernels: [3, 3, 3, 1, 1]
  dilations: [1, 2, 3, 1, 1]
  dimension: 128

loss:
  margin: 0.2
  scale: 24
  crops: 1

data:
  batch_seconds: 192
  chunk_seconds: 1.5
  workers: 1
  cache_megabytes: 8000
  speeds: [0.84, 0.92, 1, 1.08, 1.17]
  room_probability: 0.5
  room_count: 1000
  # Most voices were recorded once. Without these, a voice is known by its microphone and its hiss.
  noise_probability: 0.85
  noise_snr_db: [5, 40]
  colour_probability: 0.8
  band_probability: 0.08
  codecs: [mulaw, adpcm, gsm]
  codec_probability: 0.05
  frequency_masks: 1
  frequency_mask_bins: 8

optimizer:
  kind: muon
  rate: 0.004
  beta2: 0.98
  weight_decay: 0.1
  clip: 0

schedule:
  kind: three_stage
  warmup_steps: 20
  hold_steps: 80

train:
  steps: 4000
  valid_every: 250
  precision: bf16
