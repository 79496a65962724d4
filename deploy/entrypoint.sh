#!/bin/sh
# Runs a command with a writable copy of the image's compiled kernels.
#
# Numba does not read a cache that it cannot write to, as under a read-only root or another user
# ID. Of the two folders tried here, a container can nearly always write to the second.
for folder in "${TMPDIR:-/tmp}" /dev/shm; do
    copy=$(mktemp -d "$folder/numba.XXXXXX" 2>/dev/null) || continue
    if cp -R "$NUMBA_CACHE_DIR/." "$copy" && chmod -R u+w "$copy"; then
        export NUMBA_CACHE_DIR="$copy" TMPDIR="$folder"
        break
    fi
    rm -rf "$copy"
done
exec "$@"
