#!/bin/sh
# train.sh FOLDER [OPTION...]: `forebay train` on the specs at the top of the folder, with exit codes for a Job.
set -u
folder=$1
shift

# Before the training, which may take hours.
if [ -d "$FOREBAY_STORE" ] && [ ! -w "$FOREBAY_STORE" ]; then
    echo "User $(id -u) cannot write to $FOREBAY_STORE. By default, fsGroup does not apply to a ReadWriteMany volume."
    echo "Make $(id -u):$(id -g) its owner on the file server or in its StorageClass, or set fsGroupPolicy: File in its CSIDriver."
    exit 2
fi

for spec in "$folder"/*.toml; do
    [ -f "$spec" ] || continue
    python -m forebay_cli train "$folder"/*.toml --promote --challenge "$@"
    code=$?
    # A refused promotion is the gate at work.
    [ $code = 3 ] && exit 0
    exit $code
done
echo "no specs in $folder"
