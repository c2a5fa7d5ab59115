// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "channels/air.h"

#include <gnuradio/block.h>

#include <atomic>

namespace gr::mzf
{

/// Air as a block. Tags do not pass: a radio's would not.
class air_channel : public gr::block
{
public:
    explicit air_channel(const AirDraw& draw);

    void set_turn(double frequency_offset) { frequency_offset_ = frequency_offset; }
    void set_noise_rms(float noise_rms) { noise_rms_ = noise_rms; }
    void set_impairments(const AirImpairments& impairments);

    void forecast(int noutput_items, gr_vector_int& required) override;
    int general_work(int noutput_items, gr_vector_int& available, gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override;

private:
    Air air_;
    std::atomic<double> frequency_offset_ = 0;
    std::atomic<float> noise_rms_ = 0;
    /// Under d_setlock.
    AirImpairments impairments_;
};

} // namespace gr::mzf
