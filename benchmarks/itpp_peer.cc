// SPDX-License-Identifier: GPL-3.0-or-later
// IT++'s detectors behind a C interface: the peers of `ml` in the tests and in gr_mzf bench.
#include <itpp/comm/modulator_nd.h>

#include <cmath>

namespace
{

/// IT++ scales each axis to unit energy.
double axis_rms(int levels)
{
    return std::sqrt((levels * levels - 1) / 3.0);
}

itpp::mat scaled_for_itpp(const double* channel, int rows, int columns, int levels)
{
    return itpp::mat(channel, rows, columns, true) * axis_rms(levels);
}

} // namespace

/// The real model: `channel` is row-major (rows, columns), `received` is (uses, rows), and
/// `decided` gets (uses, columns) odd integers. The search starts at `radius` and doubles it.
/// Returns how many vectors it failed on.
extern "C" int mzf_itpp_sphere_decode(const double* channel, int rows, int columns, int levels,
                                      const double* received, int uses, double radius,
                                      double* decided)
{
    itpp::ND_UPAM modulator(columns, levels);
    const itpp::mat scaled_channel = scaled_for_itpp(channel, rows, columns, levels);
    itpp::QLLRvec soft;
    int failures = 0;
    for (int use = 0; use < uses; ++use) {
        const itpp::vec y(received + use * rows, rows);
        if (modulator.sphere_decoding(y, scaled_channel, radius, 1e6, 2, soft) != 0) {
            ++failures;
            continue;
        }
        const itpp::vec symbols = modulator.modulate_bits(soft < 0);
        for (int k = 0; k < columns; ++k) {
            decided[use * columns + k] = std::round(symbols(k) * axis_rms(levels));
        }
    }
    return failures;
}

/// Max-log LLRs of the same model, by IT++'s full enumeration. `noise_var` is that of a real
/// sample. `llrs` gets (uses, columns, bits) values, in IT++'s order and sign. It cannot fail.
extern "C" int mzf_itpp_max_log(const double* channel, int rows, int columns, int levels,
                                const double* received, int uses, double noise_var, double* llrs)
{
    itpp::ND_UPAM modulator(columns, levels);
    modulator.init_soft_demodulator(scaled_for_itpp(channel, rows, columns, levels), noise_var);
    const itpp::QLLRvec prior = itpp::zeros_i(itpp::sum(modulator.get_k()));
    itpp::QLLRvec soft;
    for (int use = 0; use < uses; ++use) {
        modulator.demodulate_soft_bits(itpp::vec(received + use * rows, rows), prior, soft,
                                       itpp::Modulator_ND::FULL_ENUM_MAXLOG);
        for (int bit = 0; bit < soft.size(); ++bit) {
            *llrs++ = modulator.get_llrcalc().to_double(soft(bit));
        }
    }
    return 0;
}
