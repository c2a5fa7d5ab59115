// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/sync/fourier_transform.h"

#include <gnuradio/fft/fft.h>

namespace gr::mzf::ofdm
{

FourierTransform::FourierTransform(int size, Direction direction)
{
    const auto adopt = [this](auto plan) {
        input_ = plan->get_inbuf();
        output_ = plan->get_outbuf();
        execute_ = [plan] { plan->execute(); };
    };
    if (direction == forward) {
        adopt(std::make_shared<fft::fft_complex_fwd>(size));
    } else {
        adopt(std::make_shared<fft::fft_complex_rev>(size));
    }
}

} // namespace gr::mzf::ofdm
