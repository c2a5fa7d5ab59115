// SPDX-License-Identifier: GPL-3.0-or-later
#include "../cpp/wifi_fuzzing.h"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size)
{
    gr::mzf::wifi::fuzzing::exercise(data, size);
    return 0;
}
