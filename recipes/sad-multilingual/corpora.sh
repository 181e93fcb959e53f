#!/usr/bin/env bash
# Usage: corpora.sh DATA OUT
# Strings Debian's telephone prompts together, with pauses and noise, into OUT/LANGUAGE and OUT/LANGUAGE-valid.
# OUT/quiet has sounds and no speech. OUT/dev has meetings of other voices, on which the fusions are fitted.
# ASTERISK names the folder that holds asterisk/sounds and doc, if that is not /usr/share.
set -euo pipefail
here=$(dirname "$0")
# shellcheck source=recipes/common.sh
. "$here/../common.sh"
data=${1:?usage: corpora.sh DATA OUT} out=${2:?usage: corpora.sh DATA OUT}
share=${ASTERISK:-/usr/share}

# Usage: list_prompts LANGUAGE FOLDER
# Writes a Kaldi folder. A number is spelled as the prompt for it is. Prompts with a remark, a sign or another
# number are left out, since their text is not what is said.
list_prompts() {
    local sounds=$share/asterisk/sounds/$1/ texts=$share/doc/asterisk-core-sounds-$1/core-sounds-$1.txt.gz
    [[ -e $texts && -e $sounds/beep.wav ]] || {
        echo "the prompts are missing; install asterisk-core-sounds-$1 and asterisk-core-sounds-$1-wav" >&2
        exit 1
    }
    mkdir -p "$2"
    gzip -dc "$texts" | tr -d '\r' >"$2/prompts.txt"
    awk -v language="$1" -v sounds="$sounds" -v folder="$2" '
        !/^[A-Za-z0-9_\/-]+: / { next }
        { name = substr($1, 1, length($1) - 1); $1 = ""; gsub(/[.,:;!?"-]/, " "); $0 = $0 }
        NR == FNR { if (sub(/^digits\//, "", name) && name ~ /^[0-9]+$/) numbers[name] = $0; next }
        { for (i = 1; i <= NF; i++) if ($i in numbers) $i = numbers[$i] }
        NF == 0 || /[][<>()0-9#*@]/ || seen[name]++ || (getline line <(sounds name ".wav")) <= 0 { next }
        {
            close(sounds name ".wav")
            id = language "-" name; gsub("/", "-", id)
            print id, sounds name ".wav" >(folder "/wav.scp")
            print id, language >(folder "/utt2spk")
            print id, $0 >(folder "/text")
        }' "$2/prompts.txt" "$2/prompts.txt"
}

"$here/../detect/noises.sh" "$out/noises"
# Turns with pauses from 0.1 to 12 s, most of them short.
awk 'BEGIN { for (i = 0; i < 200; i++) {
    printf "SPEAKER pauses 1 %.2f 1 <NA> <NA> %d <NA> <NA>\n", start, i / 2 % 2
    start += 1.1 + 12 * (i / 200) ^ 6 } }' >"$out/pauses.rttm"
mix=(--speakers 1 --duration 6 --turns "$out/pauses.rttm" --noise "$out/noises/steady" --noise-probability 0.8
    --snr 5-45 --sample-rate 8000)

seed=0
for language in en es fr it ru; do
    step "Preparing the prompts in $language"
    list_prompts "$language" "$out/$language-lists"
    once "$out/$language-prompts" prepare kaldi "$out/$language-lists" --trim --utterances --max-duration 10 \
        --hold-out 0.05 --held-out "$out/$language-unseen"
    once "$out/$language" simulate "$out/$language-prompts" --count 3000 "${mix[@]}" --prefix "$language" --seed $((++seed))
    once "$out/$language-valid" simulate "$out/$language-unseen" --count 10 "${mix[@]}" --prefix "$language-valid"
done

step "Mixing sounds without speech"
# Or the detector learns that the loudest thing around is speech. A word without letters is a silence.
mkdir -p "$out/sound-lists"
find -L "$data/noise" "$out"/noises/{events,gusts} -type f ! -name '*.txt' -exec realpath {} + | sort |
    awk -v folder="$out/sound-lists" '{
        print NR, $0 >(folder "/wav.scp")
        for (start = 0; start < (/\/(events|gusts)\// ? 20 : 4); start += 4) {
            print NR "-" start, NR, start, start + 4 >(folder "/segments")
            print NR "-" start, "sound" >(folder "/utt2spk")
            print NR "-" start, "..." >(folder "/text")
        } }'
once "$out/sounds" prepare kaldi "$out/sound-lists" --utterances
once "$out/quiet" simulate "$out/sounds" --count 700 "${mix[@]}" --prefix quiet

step "Mixing meetings for the fusions"
once "$out/readers" prepare librispeech "$data/librispeech/dev-other" --trim --split-pauses 0.4 --utterances
once "$out/dev" simulate "$out/readers" --count 30 --speakers 1-4 --duration 40 --turns "$data/turn-taking/ami-dev.rttm" \
    --reverb-probability 0.5 --rooms 15 --noise "$data/noise" --noise "$out/noises/steady" --noise-probability 0.7 \
    --snr 10-30 --prefix dev --audio
