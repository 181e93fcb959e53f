# Stage 1: a transducer for one speaker, on digit strings. run.sh gives each stage its corpora.
features:
  sample_rate: 8000
  # Half the usual frame rate halves the work, and the long frames show the harmonics that tell voices apart.
  frame_shift_ms: 20
  frame_length_ms: 40
  bins: 48
  # With these three, silence is 0 in every bin, which is where a mask can take the features.
  sample_scale: 600
  dither: 0.045
  preemphasis: 0

tokenizer:
  kind: words

model:
  kind: transducer
  subsampler_channels: [8, 16, 32]
  encoder:
    downsampling: [1, 2, 4, 8, 2]
    layers: 1
    width: 64
    unmasked_width: 64
    attention_width: 64
    heads: 4
    feed_forward: 128
    kernel: 15
  chunk_frames: 16
  random_chunks: false
  dropout: 0
  warmup_steps: 100
  predictor:
    width: 32
  joiner:
    width: 64
    hat: true

loss:
  warmup_steps: 150
  prune_width: 4
  ctc_weight: 0.4

data:
  batch_seconds: 32
  workers: 0
  gain_db: [-6, 6]

optimizer:
  kind: muon
  rate: 0.006
  beta2: 0.98
  weight_decay: 0.02
  clip: 2

schedule:
  kind: three_stage
  warmup_steps: 40
  hold_steps: 400

train:
  steps: 800
  valid_every: 400
