// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mzf/ofdm_layout.h>

#include "packet/frame_header.h"
#include "support/checks.h"

#include <cmath>

namespace gr::mzf
{
namespace
{

void require(bool holds, const std::string& rule, long value)
{
    if (!holds) {
        refuse("OFDM layout: ", rule, ", got ", value);
    }
}

bool has_unit_magnitude(std::complex<float> value)
{
    return std::abs(std::abs(value) - 1) < 1e-3F;
}

} // namespace

void OfdmLayout::validate() const
{
    require(streams >= 1 && streams <= kMaxStreams,
            "streams must be 1 to " + std::to_string(kMaxStreams), streams);
    require(fft_size >= 64 && fft_size <= 512 && fft_size % 4 == 0,
            "fft_size must be a multiple of 4 from 64 to 512", fft_size);
    require(prefix >= 2 && prefix <= fft_size / 4, "prefix must be 2 to fft_size / 4", prefix);
    require(training_prefix == fft_size / 2 || training_prefix == fft_size,
            "training_prefix must be fft_size / 2 or fft_size", training_prefix);
    require(pilot_count() >= 2, "pilot_bins needs at least 2 bins", pilot_count());
    require(data_count() >= 1, "data_bins needs at least 1 bin", data_count());
    require(used_count() >= 40, "data_bins and pilot_bins need at least 40 bins in all",
            used_count());
    require(static_cast<int>(training.size()) == fft_size, "training needs fft_size values",
            static_cast<long>(training.size()));

    std::vector<bool> taken(fft_size);
    for (const int bin : used_bins()) {
        require(bin >= 1 && bin < fft_size, "a bin must be 1 to fft_size - 1 (0 is DC)", bin);
        require(!taken[bin], "a bin may be used only once", bin);
        require(has_unit_magnitude(training[bin]),
                "training must have magnitude 1 on every data and pilot bin; for the bin at fault",
                bin);
        taken[bin] = true;
    }
    require(!pilots.empty() && pilots.size() % (pilot_bins.size() * streams) == 0,
            "the number of pilots must be a multiple of pilot bins x streams",
            static_cast<long>(pilots.size()));
    for (std::size_t i = 0; i < pilots.size(); ++i) {
        require(has_unit_magnitude(pilots[i]), "pilots must have magnitude 1; for the bin at fault",
                pilot_bins[(i / streams) % pilot_bins.size()]);
    }
    if (!(training_gain >= 0.25F && training_gain <= 4)) {
        refuse("OFDM layout: training_gain must be 0.25 to 4, got ", std::to_string(training_gain));
    }
    const int fewest = (packet::kHeaderCodedBits + 2 * data_count() - 1) / (2 * data_count());
    require(header_symbols == 0 || (header_symbols >= fewest && header_symbols <= 64),
            "header_symbols must be 0, or " + std::to_string(fewest) + " to 64", header_symbols);
}

} // namespace gr::mzf
