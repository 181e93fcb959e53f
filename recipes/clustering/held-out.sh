#!/usr/bin/env bash
# Usage: held-out.sh DATA OUT [diarize options...]
# Scores `crosstalk diarize` on 62 simulated meetings of 1 to 8 speakers whom the bundled models never heard, half
# of them in a room with noise. The clustering's defaults were chosen on these.
set -euo pipefail
here=$(dirname "$0")
# shellcheck source=recipes/common.sh
. "$here/../common.sh"
[ $# -ge 2 ] || { sed -n '2,4s/^# \?//p' "$0" >&2; exit 2; }
data=$1 out=$2
shift 2

"$here/../speakers/corpora.sh" "$data" "$out"
step "Simulating meetings"
for speakers in {1..8}; do
    meetings=("$out/held-out" --speakers "$speakers" --count $((speakers == 1 ? 5 : speakers < 7 ? 4 : 3))
        --duration $((speakers == 1 ? 120 : 60 + 30 * speakers)))
    once "$out/meetings/close$speakers" simulate "${meetings[@]}" --prefix "close$speakers-" --seed "$speakers"
    once "$out/meetings/room$speakers" simulate "${meetings[@]}" --prefix "room$speakers-" --seed "1$speakers" \
        --reverb --noise "$data/noise"
done
cat "$out"/meetings/*/ref.rttm >"$out/meetings.rttm"

step "Diarizing"
"$crosstalk" diarize "$out"/meetings/*/ -o "$out/meetings-hyp.rttm" "$@"
"$crosstalk" score der "$out/meetings.rttm" "$out/meetings-hyp.rttm" --collar 0.25
