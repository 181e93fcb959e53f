#!/usr/bin/env bash
# Usage: lsmix.sh SIZE LIBRISPEECH OUT [train options and key=value...]
# Trains SURT on mixtures of LibriSpeech. SIZE is base or large, and LIBRISPEECH holds train-clean-100 and the rest.
# It leaves OUT/SIZE-transducer, SIZE-lsmix and SIZE-speakers as .safetensors. Run again, it resumes.
#
# MIXTURES (480000, about 2200 hours) is their number. ALIGNER is the CTC model that finds the pauses between words.
set -euo pipefail
here=$(dirname "$0")
# shellcheck source=recipes/surt/stages.sh
. "$here/stages.sh"
[ $# -ge 3 ] || { sed -n '2,6s/^# \?//p' "$0" >&2; exit 2; }
size=$1 source=$2 out=$3 options=("${@:4}") mixtures=${MIXTURES:-480000}

step "Preparing LibriSpeech, with the times of its words"
parts=()
for folder in "$source"/train-* "$source/dev-clean"; do
    part=$out/$(basename "$folder")
    once "$part-plain" prepare librispeech "$folder"
    once "$part" align "$part-plain" -m "${ALIGNER:-facebook/wav2vec2-base-960h}"
    [ "$part" = "$out/dev-clean" ] || parts+=("$part")
done

step "Mixing LSMix"
mixing=(--split-pauses 0.2 --speakers 2-3 --duration 10-22 --overlap-probability 0.8 --mean-overlap 1.5)
once "$out/lsmix-train" simulate "${parts[@]}" "${mixing[@]}" --count "$mixtures" --seed 1
once "$out/lsmix-dev" simulate "$out/dev-clean" "${mixing[@]}" --count $((mixtures / 500 + 1)) --seed 2

stage "$size-transducer" - "[$(IFS=,; echo "${parts[*]}")]" "$out/dev-clean" "$here/$size-transducer.yaml"
stage "$size-lsmix" "$size-transducer" "$out/lsmix-train" "$out/lsmix-dev" "$here/$size.yaml"
stage "$size-speakers" "$size-lsmix" "$out/lsmix-train" "$out/lsmix-dev" "$here/$size.yaml" "$here/speakers.yaml"

transcribe_and_score "$out/$size-speakers.safetensors" "$out/lsmix-dev" "$out/$size-lsmix-dev.stm" \
    "orcwer wder cpwer leakage" --beam 4
