#!/bin/sh
# train.sh new|all FOLDER: train the folder's specs in the order of their names; `new` skips models that have a version.
# One bad spec does not stop the others, but fails the job. A refused promotion is the gate at work, and does not.
set -u
failed=0
for spec in "$2"/*.toml; do
    if [ ! -f "$spec" ]; then
        echo "no specs in $2"
        continue
    fi
    if [ "$1" = new ]; then
        name=$(python -c 'import sys, tomllib; print(tomllib.loads(sys.stdin.buffer.read().decode("utf-8-sig"))["name"])' \
            <"$spec" 2>/dev/null)
        if python -m forebay_cli models show -- "$name" >/dev/null 2>&1; then
            echo "skipped: $spec"
            continue
        fi
    fi
    python -m forebay_cli train "$spec" --promote --challenge
    case $? in
        0) echo "promoted: $spec" ;;
        3) echo "not promoted: $spec" ;;
        *) echo "FAILED: $spec"; failed=1 ;;
    esac
done
exit $failed
