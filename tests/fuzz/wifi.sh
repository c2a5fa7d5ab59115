#!/usr/bin/env bash
# Fuzzes 802.11's signal fields, delimiters and decoders; needs clang and its runtime.
# Usage: [CXX=clang++-14] wifi.sh [SECONDS]
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)
mkdir -p "$root/build-fuzz/wifi-corpus"
cd "$root/build-fuzz"
printf '#include "%s"\n' "$root"/tests/fuzz/wifi.cc "$root"/lib/coding/*.cc \
    "$root"/lib/wifi/frame/{bit_placement,data_codec,mode,mpdu,signal_fields}.cc >wifi.cc
"${CXX:-clang++}" -std=c++17 -g -O1 -march=native -fsanitize=fuzzer,address,undefined \
    -fno-sanitize-recover=all -DHWY_COMPILE_ONLY_STATIC -I"$root/lib" wifi.cc -lhwy -o wifi
./wifi -max_total_time="${1:-600}" -max_len=700 -len_control=0 -timeout=10 wifi-corpus
