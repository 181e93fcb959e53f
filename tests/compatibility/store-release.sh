#!/usr/bin/env bash
# Usage: store-release.sh
# Makes one tiny file of each of our own formats with the `crosstalk` on the PATH, and records what that
# program makes of them, in stored/VERSION.tar.gz. Run it once for each release.
set -euo pipefail
export LC_ALL=C
here=$(dirname "$(realpath "$0")")
archive=$here/stored/$(crosstalk --version | cut -d ' ' -f 2).tar.gz
[ ! -e "$archive" ] || { echo "$archive: is there already, and a release's files never change" >&2; exit 1; }
work=$(mktemp -d)
trap 'rm -r "$work"' EXIT
cd "$work"

# Usage: hum NAME FIRST_HZ SECOND_HZ
# 1.5 s of 8-bit WAV at 4 kHz. One voice hums from 0.1 to 0.9 s, and the other from 0.7 to 1.4 s.
hum() {
    mkdir -p audio
    {
        printf 'RIFF\x94\x17\0\0WAVEfmt \x10\0\0\0\x01\0\x01\0\xa0\x0f\0\0\xa0\x0f\0\0\x01\0\x08\0data\x70\x17\0\0'
        awk -v first="$2" -v second="$3" 'BEGIN {
            for (t = 0; n < 6000; t = ++n / 4000)
                printf "%c", int(128.5 + rand() - 0.5 + 40 * (t >= 0.1 && t < 0.9) * sin(6.283185 * first * t) \
                                                      + 40 * (t >= 0.7 && t < 1.4) * sin(6.283185 * second * t))
        }'
    } >"audio/$1.wav"
    printf '%s 1 hz%s 0.1 0.9 yes so\n%s 1 hz%s 0.7 1.4 no\n' "$1" "$2" "$1" "$3" >>audio/ref.stm
}

# The manifests name audio from the root of this machine. Paths from a folder above the corpus load too.
make_relative() {
    local manifest text
    for manifest in "$1"/*.jsonl.gz; do
        text=$(zcat "$manifest")
        gzip -9n <<<"${text//"$(pwd -P)"\//}" >"$manifest"
    done
}

hum one 300 1300
hum two 1300 300
crosstalk prepare rttm audio/ref.stm -o corpus
crosstalk prepare rttm audio/ref.stm --utterances -o utterances
crosstalk simulate utterances --style librimix --count 2 --rooms 1 --rt60 0.15 -o mixtures
rm -r utterances
make_relative corpus
make_relative mixtures

cat >recipe.yaml <<'END'
features: {sample_rate: 4000, bins: 6, frame_length_ms: 32, frame_shift_ms: 25}
model: {kind: eend, front: {kernels: [4], strides: [4], subtract_mean: false}, width: 6, layers: 1, heads: 1,
        feed_forward: 6, dropout: 0}
diarize: {median_frames: 1, max_speakers: 2}
data: {train: corpus, valid: corpus, train_store: features.h5, batch_seconds: 4, workers: 0}
optimizer: {rate: 0.02}
schedule: {kind: constant, warmup_steps: 10}
train: {steps: 400, valid_every: 400, log_every: 400}
END
crosstalk features corpus --recipe recipe.yaml -o features.h5
crosstalk features mixtures --recipe recipe.yaml -o mixtures.h5
crosstalk train recipe.yaml -o run --threads 1
for dtype in f32 bf16 int8; do
    crosstalk export run --dtype $dtype -o $dtype.safetensors
done
crosstalk diarize corpus -m f32.safetensors -o diarized.rttm

printf '%s\n' 'a [ 1 0.1 0 ]' 'b [ 1 0 0.1 ]' 'c [ 0.9 0 0 ]' 'd [ 0 1 0.1 ]' 'e [ 0.1 1 0 ]' 'f [ 0 0.9 0 ]' >vectors.txt
printf '%s\n' 'a ann' 'b ann' 'c ann' 'd bob' 'e bob' 'f bob' | crosstalk plda vectors.txt --utt2spk - -o plda.safetensors

# A model file of each kind would be too large. It opens as long as its config does and names the same tensors.
mkdir networks
grep -v '^#' "$here/networks.txt" | while read -r name settings; do
    echo "{train.steps: 1, $settings}" >network.yaml
    crosstalk info network.yaml | sed '1,/^$/d' | cat - <(echo 'train: {steps: 1}') >"networks/$name.yaml"
    crosstalk info --tensors network.yaml | awk '/\)$/ && NR > 2 { $1 = $1; print }' | sort >"networks/$name.tensors"
    rm network.yaml
done
tar --owner=0 --group=0 --numeric-owner --sort=name -czf "$archive" -- *
