#!/usr/bin/env bash
# Usage: check-links.sh [PAGE...]
# Checks that what the manual points at exists: relative links and their headings, files of this tree, make targets.
# shellcheck disable=SC2016 # the backquotes are Markdown's
set -uo pipefail
cd "$(dirname "$0")/.." || exit 1
[ $# -gt 0 ] || set -- README.md docs/*.md weights/*.md
targets=$(sed -n 's/^\([a-z0-9-]*\):.*/\1/p' Makefile scripts/make/*.mk)
folders="$(sed -n 's/^FOLDERS := //p' Makefile) cli include recipes scripts tests bench examples weights"

prose() { sed '/^```/,/^```/d' "$1"; }
code() { sed -n '/^```sh/,/^```/{s/ *#.*//;p}' "$1" && prose "$1" | grep -oE '`[^`]+`' | tr -d '`'; }

# As GitHub names them.
anchors() {
    prose "$1" | sed -n 's/^#\+ //p' | tr '[:upper:] ' '[:lower:]-' | tr -cd 'a-z0-9_\n-'
}

faults_of() {
    local page=$1 link file name
    while read -r link; do
        file=${link%%#*}
        file=$(dirname "$page")/${file:-$(basename "$page")}
        if [ ! -e "$file" ]; then
            echo "$page: the link $link leads nowhere"
        elif [[ $link == *#* ]] && ! grep -qxF -e "${link#*#}" <<<"$(anchors "$file")"; then
            echo "$page: the link $link names no heading"
        fi
    done < <(prose "$page" | grep -oP '(\]\(|src=")\K(?![a-z]+:)[^)" ]+')
    while read -r name; do
        [ -e "$name" ] || echo "$page: there is no file $name"
    done < <(code "$page" | grep -oP "(^| )\K(${folders// /|})/[a-z0-9_/-]+\.(c|h|cu|sh|py|mk|yaml)\b")
    while read -r name; do
        grep -qxF "$name" <<<"$targets" || echo "$page: make has no target $name"
    done < <(code "$page" | grep -oP '^(sudo )?make \K[a-z][a-z0-9-]*(?= |$)')
}

faults=$(for page in "$@"; do faults_of "$page"; done)
[ -z "$faults" ] || { echo "$faults" >&2 && exit 1; }
echo "the links of $# pages are whole"
