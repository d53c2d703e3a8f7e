#!/bin/sh
# A tour of nidus: one writer, one reader, and named colours as red-green-blue vectors.
# Usage: demo.sh DIRECTORY, which holds the programs nidusd and nidus.
set -eu

if [ $# -ne 1 ] || [ ! -x "$1/nidusd" ] || [ ! -x "$1/nidus" ]; then
    echo "usage: $0 DIRECTORY, which holds nidusd and nidus" >&2
    exit 2
fi
PATH=$(CDPATH='' cd -- "$1" && pwd):$PATH
examples=$(CDPATH='' cd -- "$(dirname -- "$0")" && pwd)
unset NIDUS_SOCKET NIDUS_TOKEN

daemons=
work=$(mktemp -d)

clean_up() {
    trap '' HUP INT PIPE TERM
    for pid in $daemons; do
        kill "$pid" 2>/dev/null || true
    done
    wait
    rm -rf "$work"
}
trap clean_up EXIT
trap 'exit 1' HUP INT PIPE TERM

say() {
    printf '\n# %s\n' "$1"
}

# Shows a command line and runs it.
run() {
    printf '$ %s\n' "$1"
    eval "$1"
}

# start SOCKET FLAGS... runs a daemon and waits until it answers.
start() {
    socket=$1
    shift
    printf '$ nidusd %s &\n' "$*"
    nidusd "$@" 2>>daemons.log &
    daemons="$daemons $!"
    until nidus --socket "$socket" call health >/dev/null 2>&1; do
        if ! kill -0 $! 2>/dev/null; then
            cat daemons.log >&2
            exit 1
        fi
        sleep 0.05
    done
}

cd "$work"
cp "$examples/colours.jsonl" .

say "Start a writer, and a read-only search daemon on the same directory."
start store/nidus.sock --dir store
start reader.sock --dir store --read-only --socket reader.sock

say "Load some colours. Each one's vector is its red, green and blue."
run "head -n 3 colours.jsonl"
run "nidus --dir store import colours colours.jsonl --metric euclidean"

say "Ask the reader: which colours are nearest to a sunset orange?"
run "nidus --socket reader.sock search colours --vector '[253, 94, 83]' -k 3"

say "Which are most like teal, among the blues and purples that are not too dark?"
run "nidus --socket reader.sock search colours --like teal -k 3 \\
    --filter '{\"family\": {\"\$in\": [\"blue\", \"purple\"]}, \"lightness\": {\"\$gte\": 40}}'"

say "Give the writer a new colour. The reader has it as soon as the write returns."
run "echo '{\"id\": \"sunset\", \"vector\": [253, 94, 83], \"attrs\": {\"family\": \"orange\"}}' |
    nidus --dir store import colours"
run "nidus --socket reader.sock search colours --vector '[253, 94, 83]' -k 3"

say "Any method can be called in JSON."
run "nidus --socket reader.sock call get '{\"collection\": \"colours\", \"ids\": [\"sunset\"]}'"

say "Done. Stopping both daemons and removing the store."
