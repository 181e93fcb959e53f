# The bundled speech and overlap detector, weights/tdnn-blstm.safetensors. bundled.sh makes its corpora and trains it.
features:
  sample_rate: 16000
  bins: 80
  frame_length_ms: 32
  frame_shift_ms: 20

model:
  kind: tdnn_blstm
  front:
    kernels: [1, 4, 3]
    strides: [1, 2, 1]  # 40 ms from one label to the next
    widths: [128, 192]
  width: 128
  lstm_width: 64
  layers: 2

detect:
  window_seconds: 10
  step_seconds: 8
  threshold: 0.6
  overlap_threshold: 0.6  # a second speaker who is wrongly assigned costs more than one who is missed
  min_silence: 0.2

data:
  batch_seconds: 160
  chunk_seconds: 10
  workers: 1
  cache_megabytes: 6000
  speeds: [0.88, 1, 1.12]
  room_probability: 0.5
  room_count: 200
  room_rt60: [0.15, 0.7]
  noise_probability: 0.5
  noise_snr_db: [3, 30]
  band_probability: 0.2
  band_hz: [3400, 6000]

optimizer:
  kind: muon
  rate: 0.003
  beta2: 0.98
  weight_decay: 0.05
  clip: 2

schedule:
  kind: three_stage
  warmup_steps: 50
  hold_steps: 500

train:
  steps: 1700
  valid_every: 425
