// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/decoding/soft_symbols.h"

#include "support/small_matrices.h"
#include "support/vector_math.h"

namespace gr::mzf::ofdm
{
namespace
{

/// The mean of each bit as ±1: tanh(llr / 2) to within 0.03, in a form that vectorises.
std::vector<float> mean_signs(const BitLlrs& llrs, float sureness = 1)
{
    std::vector<float> signs(llrs.size());
    std::transform(llrs.at(), llrs.at() + llrs.size(), signs.begin(),
                   [=](float llr) { return std::min(std::max(llr * sureness, -6.0F), 6.0F); });
    for (float& sign : signs) {
        sign *= (108 + sign * sign) / (216 + 18 * sign * sign);
    }
    return signs;
}

} // namespace

StreamSymbols mean_symbols(const BitLlrs& llrs, int order, float sureness)
{
    const int width = llrs.bits();
    const std::vector<float> signs = mean_signs(llrs, sureness);
    const int layers = std::max(width / 2, 1);
    const int stride = width == 1 ? 2 : 1; // BPSK has no imaginary part
    const float unit = half_spacing(order);
    StreamSymbols symbols({llrs.streams(), llrs.symbols(), llrs.subcarriers()});
    float* amplitude = parts(symbols.at());
    for (std::size_t first = 0; first < signs.size(); first += layers, amplitude += stride) {
        // Each bit after the sign says whether the point is in the inner half of what is left.
        float magnitude = 1;
        for (int layer = layers - 1, reach = 2; layer > 0; --layer, reach *= 2) {
            magnitude = static_cast<float>(reach) - signs[first + layer] * magnitude;
        }
        *amplitude = signs[first] * magnitude * unit;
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
    const std::vector<float> signs = mean_signs(llrs);
    const int pairs = static_cast<int>(signs.size() / 2);
    return energy(reinterpret_cast<const Sample*>(signs.data()), pairs) /
           static_cast<float>(2 * pairs + 1);
}

/// With G = HᴴH / noise: log₂ det(I + (signal + EVM²) G) − log₂ det(I + EVM² G).
float capacity(const ChannelMatrices& channel, float noise_var, float tx_evm, float margin_db)
{
    const float distortion = tx_evm * tx_evm;
    const float signal = std::pow(10.0F, -margin_db / 10);
    SmallMatrix gram;
    double total = 0;
    for (int k = 0; k < channel.subcarriers(); ++k) {
        gram_matrix(channel.at(k), channel.antennas(), channel.streams(), gram.data());
        total += std::log2(
            determinant_of_identity_plus(gram.data(), channel.streams(),
                                         (signal + distortion) / noise_var) /
            determinant_of_identity_plus(gram.data(), channel.streams(), distortion / noise_var));
    }
    return static_cast<float>(total / channel.subcarriers());
}

} // namespace gr::mzf::ofdm
