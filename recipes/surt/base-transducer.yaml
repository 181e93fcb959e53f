# The single-speaker transducer from which SURT base starts. It is also a recogniser of its own.
features:
  bins: 80
  sample_scale: 1
  high_frequency: -400

tokenizer:
  kind: sentencepiece
  size: 500

model:
  kind: transducer
  encoder:
    downsampling: [1, 2, 4, 8, 2]
    layers: 2
    width: 256
    unmasked_width: 192
    attention_width: 192
    heads: 8
    feed_forward: 768
    kernel: 31
  chunk_frames: 32
  left_chunks: 4
  predictor:
    width: 512
    context: 2
  joiner:
    width: 512
    hat: true           # as the speaker branch needs; it recognises as well as the plain softmax

loss:
  prune_width: 5
  ctc_weight: 0.2

data:
  batch_seconds: 500
  speeds: [0.9, 1, 1.1]
  gain_db: [-5, 5]
  room_probability: 0.5
  time_masks: 5
  time_mask_frames: 40
  frequency_masks: 2
  frequency_mask_bins: 27

optimizer:
  kind: scaled_adam
  rate: 0.04

schedule:
  kind: eden

train:
  accumulate: 4
  epochs: 10
  keep: 9
