# Tandem training for one CPU core, from a wav2vec 2.0 base model that already recognises speech.
#
# The new heads first learn on the fixed encoder, whose outputs are cached; so nothing is augmented. Then all
# three losses train layers 1 to 3 together, and CTC reaches them through the frozen layers above.
model:
  kind: tandem
  wav2vec: {dropout: 0, feed_forward_dropout: 0, layer_drop: 0, time_mask_share: 0}
  detection: {layer: 1}
  speaker: {layer: 3, hidden: 256, pooling: statistics, dropout: 0.1}
  ctc: {layer: 12, dropout: 0}
features:
  kind: waveform
detect: {min_silence: 0.04, fill_pauses: 0.4}
data:
  batch_seconds: 80
  window_batch_seconds: 12
loss:
  windows: 8
  window_seconds: 1.5
  untranscribed: true
  ctc_share: 0.5
  ctc_weight: 10
optimizer:
  kind: adamw
  rate: 0.002
  beta2: 0.98
  weight_decay: 0.05
  slow: wav2vec.*
  slow_share: 0.2
schedule: {kind: cosine, warmup_steps: 40, final_share: 0.05}
train:
  steps: 1212
  head_steps: 1200
  cache_megabytes: 1200
  freeze: [wav2vec.extractor, wav2vec.layer.0, "wav2vec.layer.[4-9]", "wav2vec.layer.1[0-2]", ctc]
  valid_every: 1200
  log_every: 10
  keep: 2
