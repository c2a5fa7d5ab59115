// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/decoding/soft_symbols.h"

#include "support/vector_math.h"

namespace gr::mzf::ofdm
{
namespace
{

std::vector<float> mean_signs(const BitLlrs& llrs, float sureness = 1)
{
    std::vector<float> signs(llrs.size());
    write_mean_signs(llrs.at(), sureness, signs.data(), llrs.size());
    return signs;
}

/// Of each axis. Each bit after the sign says whether the point is in the inner half of what is
/// left. The loop vectorises where the compiler knows the number of bits.
template <int kLayers>
void write_amplitudes(const std::vector<float>& signs, int layers, float unit, float* amplitudes)
{
    if constexpr (kLayers > 1) {
        if (layers < kLayers) {
            return write_amplitudes<kLayers - 1>(signs, layers, unit, amplitudes);
        }
    }
    for (std::size_t axis = 0; axis < signs.size() / kLayers; ++axis) {
        float magnitude = 1;
        for (int layer = kLayers - 1, reach = 2; layer > 0; --layer, reach *= 2) {
            magnitude = static_cast<float>(reach) - signs[axis * kLayers + layer] * magnitude;
        }
        amplitudes[axis] = signs[axis * kLayers] * magnitude * unit;
    }
}

} // namespace

StreamSymbols mean_symbols(const BitLlrs& llrs, int order, float sureness)
{
    constexpr int kMostLayers = 6;
    const std::vector<float> signs = mean_signs(llrs, sureness);
    StreamSymbols symbols({llrs.streams(), llrs.symbols(), llrs.subcarriers()});
    if (order == 2) {
        std::copy(signs.begin(), signs.end(), symbols.at());
    } else {
        write_amplitudes<kMostLayers>(signs, llrs.bits() / 2, half_spacing(order),
                                      parts(symbols.at()));
    }
    return symbols;
}

void llrs_of_bits(const std::uint8_t* bits, std::size_t count, float* llrs)
{
    constexpr float kSure = 8;
    std::transform(bits, bits + count, llrs,
                   [](std::uint8_t bit) { return bit != 0 ? kSure : -kSure; });
}

BitLlrs discounted(BitLlrs llrs, const std::vector<float>& reliabilities)
{
    for (int t = 0; t < llrs.streams(); ++t) {
        for (int s = 0; s < static_cast<int>(reliabilities.size()); ++s) {
            std::for_each(llrs.at(t, s), llrs.at(t, s + 1),
                          [&](float& llr) { llr *= reliabilities[s]; });
        }
    }
    return llrs;
}

float confidence(const BitLlrs& llrs)
{
    constexpr int kRun = 1024; // stays in the cache
    std::array<Sample, kRun / 2> signs;
    const int count = llrs.size() / 2 * 2;
    float total = 0;
    for (int first = 0; first < count; first += kRun) {
        const int length = std::min(kRun, count - first);
        write_mean_signs(llrs.at() + first, 1, parts(signs.data()), length);
        total += energy(signs.data(), length / 2);
    }
    return total / static_cast<float>(count + 1);
}

} // namespace gr::mzf::ofdm
