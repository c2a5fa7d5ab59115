#!/usr/bin/env bash
# Fuzzes the decoding of messages; needs clang and its runtime. Usage: messages.sh [SECONDS]
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)
mkdir -p "$root/build-fuzz/corpus"
cd "$root/build-fuzz"
clang++ -std=c++17 -g -O0 -fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all \
    -DHWY_COMPILE_ONLY_STATIC -I"$root/lib" -I"$root/include" $(pkg-config --cflags eigen3) \
    "$root"/tests/fuzz/messages.cc "$root"/lib/detection/{,kernels/}*.cc "$root"/lib/support/{interruption,shared_work}.cc \
    "$root"/lib/blocks/{common/pmt_fields,detector/{estimate,protocol,request_server}}.cc \
    -lgnuradio-pmt -lhwy -o messages
./messages -max_total_time="${1:-600}" -max_len=512 -timeout=10 corpus
