// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/common/ports.h"
#include "channels/air.h"

#include <gnuradio/block.h>

#include <atomic>

namespace gr::mzf
{

/// Air as a block. Tags do not pass: a radio's would not.
class air_channel : public gr::block
{
public:
    explicit air_channel(const AirDraw& draw)
        : gr::block("air_channel", ports(draw.n_tx, sizeof(Sample)),
                    ports(draw.n_rx, sizeof(Sample))),
          air_(draw), impairments_(draw.impairments)
    {
        set_tag_propagation_policy(TPP_DONT);
        // Fewer, longer calls for this block and the receiver behind it.
        for (int port = 0; port < draw.n_rx; ++port) {
            set_min_output_buffer(port, 1 << 15);
        }
    }

    void set_frequency_offset(double frequency_offset) { frequency_offset_ = frequency_offset; }
    void set_noise_rms(float noise_rms) { noise_rms_ = noise_rms; }
    void set_impairments(const AirImpairments& impairments)
    {
        const gr::thread::scoped_lock lock(d_setlock);
        impairments_ = impairments;
    }

    void forecast(int /*noutput_items*/, gr_vector_int& required) override
    {
        std::fill(required.begin(), required.end(), std::min<int>(air_.needed(1), 1));
    }

    int general_work(int noutput_items, gr_vector_int& available, gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override
    {
        {
            const gr::thread::scoped_lock lock(d_setlock);
            air_.set_impairments(impairments_);
        }
        const Air::Progress done =
            air_.process(reinterpret_cast<const Sample* const*>(inputs.data()),
                         *std::min_element(available.begin(), available.end()),
                         reinterpret_cast<Sample* const*>(outputs.data()), noutput_items,
                         frequency_offset_, noise_rms_);
        consume_each(done.consumed);
        return done.produced;
    }

private:
    Air air_;
    std::atomic<double> frequency_offset_ = 0;
    std::atomic<float> noise_rms_ = 0;
    /// Under d_setlock.
    AirImpairments impairments_;
};

} // namespace gr::mzf
