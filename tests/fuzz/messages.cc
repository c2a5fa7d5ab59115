// SPDX-License-Identifier: GPL-3.0-or-later
// libFuzzer on the decoding of estimates, requests and weights. See docs/contributing.md.
#include "../cpp/message_fuzzing.h"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size)
{
    gr::mzf::fuzzing::MessageFuzzer(data, size).run();
    return 0;
}
