// SPDX-License-Identifier: GPL-3.0-or-later
#include "precoding/modulus.h"

#include "support/checks.h"

namespace gr::mzf
{

void decide_at_user(const Alphabet& alphabet, bool wraps, const double* noise, const Batch& batch)
{
    if (wraps && !alphabet.is_grid()) {
        refuse("the modulus needs a square grid around zero, which these ", alphabet.order(),
               " points are not");
    }
    const bool is_soft = batch.output == Output::llr;
    const WeightLayout layout(is_soft ? Kernel::soft : Kernel::rows, 1, 1, alphabet);
    const std::complex<float> to_levels(1.0 / alphabet.step());
    const auto levels = static_cast<float>(alphabet.levels());
    std::vector<float> weights(batch.blocks * layout.size);
    for (std::size_t block = 0; block < batch.blocks; ++block) {
        for (int set = 0; set < layout.sets; ++set) {
            float* const row = &weights[block * layout.size + layout.filter(set, 0)];
            float* const fields = &weights[block * layout.size + layout.fields(set, 0)];
            row[0] = to_levels.real();
            row[1] = to_levels.imag();
            fields[kPeriod] = wraps ? levels : static_cast<float>(kLinearPeriod);
            fields[kFrequency] = wraps ? 1 / levels : 0;
            if (is_soft) {
                fields[kPrecision] = static_cast<float>(
                    std::min(std::norm(alphabet.step()) / noise[block], kHighestPrecision));
            }
        }
    }
    apply_to_batch({alphabet, {}, layout, Designer::modulus_rows}, weights.data(), nullptr, batch,
                   {0, batch.blocks});
}

} // namespace gr::mzf
