#!/usr/bin/env bash
# Usage: run.sh SOURCE OUT [train options and key=value...]
# Tandem multitask training on AMI. SOURCE is the folder of its annotations and audio. For several GPUs, add
# --gpus N. START names the encoder to start from (default: facebook/wav2vec2-base).
# It leaves OUT/tandem.safetensors, and prints its DER and cpWER-us on the dev set. Run again, it resumes.
set -euo pipefail
here=$(dirname "$0")
# shellcheck source=recipes/common.sh
. "$here/../common.sh"
[ $# -ge 2 ] || { sed -n '2,5s/^# \?//p' "$0" >&2; exit 2; }
source=$1 out=$2
shift 2

step "Preparing AMI"
once "$out/meetings" prepare ami "$source" --split train
once "$out/dev" prepare ami "$source" --split dev
once "$out/utterances" prepare ami "$source" --split train --split-pauses 0.5 --utterances --min-duration 0.2 \
    --max-duration 20 --hold-out 0.05 --held-out "$out/valid"

step "Training"
"$crosstalk" train "$here/ami.yaml" --init "${START:-facebook/wav2vec2-base}" -o "$out/run" \
    data.train="$out/utterances" data.recordings="$out/meetings" data.valid="$out/valid" "$@"
"$crosstalk" export "$out/run" -o "$out/tandem.safetensors" --average 5

step "Scoring"
clustering=(-m "$out/tandem.safetensors" --method spectral --min-speakers 2 --max-speakers 10)
"$crosstalk" diarize "$out/dev" "${clustering[@]}" -o "$out/dev.rttm"
"$crosstalk" score der "$out/dev" "$out/dev.rttm" --uem "$out/dev/all.uem" --collar 0.25 | summarize -
"$crosstalk" transcribe "$out/dev" -m "$out/tandem.safetensors" --rttm "$out/dev.rttm" -o "$out/dev.stm"
"$crosstalk" score cpwer-us "$out/dev" "$out/dev.stm" | summarize -
