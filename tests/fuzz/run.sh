#!/bin/sh
# Fuzzes native/ (with libFuzzer) and the Cython modules under AddressSanitizer, side by side.
#
#     tests/fuzz/run.sh SECONDS
#
# Needs Linux, gcc, and clang with its runtime (Debian: clang and libclang-rt-dev). PYTHON names the
# interpreter. Builds in a temporary folder, which is kept only if something fails.
set -eu

seconds=${1:-}
case $seconds in
'' | 0* | *[!0-9]*) echo "usage: $0 SECONDS (a whole number above 0)" >&2 && exit 2 ;;
esac
root=$(cd "$(dirname "$0")/../.." && pwd)
python=$("${PYTHON:-$root/.venv/bin/python}" -c 'import sys; print(sys.executable)')
fuzz=$root/tests/fuzz
work=$(mktemp -d)
cd "$work"

mkdir fastpath corpus
cp -R "$root/native" "$root/setup.py" .
cp "$root"/fastpath/*.py "$root"/fastpath/*.pyx "$root"/fastpath/*.pxd fastpath
cp "$fuzz"/seeds/* corpus
clang -g -O1 -fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all -Inative \
    native/*.c "$fuzz/native_target.c" -o native_target
CC=gcc FARTHING_SANITIZE=1 "$python" setup.py --quiet build_ext --inplace >/dev/null

./native_target -max_total_time="$seconds" -max_len=4096 -timeout=10 corpus 2>native.log &
native=$!
trap 'kill $native' INT TERM
failed=0
# Python's own allocator would hide overruns, and the interpreter never frees everything at exit.
LD_PRELOAD=$(gcc -print-file-name=libasan.so) PYTHONMALLOC=malloc ASAN_OPTIONS=detect_leaks=0 PYTHONPATH=$work \
    "$python" "$fuzz/cython_target.py" "$seconds" "$fuzz/seeds" last-cython-input || failed=1
if wait $native; then
    echo "native: $(tail -n 1 native.log), no finding"
else
    tail -n 60 native.log >&2
    failed=1
fi

if [ $failed = 1 ]; then
    echo "The failing input and the builds are in $work" >&2
    exit 1
fi
rm -r "$work"
