// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/common/antenna_inputs.h"
#include "blocks/common/radio_time.h"
#include "blocks/common/tally.h"
#include "ofdm/frame_finder.h"

#include <functional>

namespace gr::mzf
{

/// The input side of the blocks that find frames. It feeds their antennas to a FrameFinder, in line
/// even after unlock(), and follows the radio's tags on input 0.
class SampleIntake : virtual public gr::block
{
public:
    bool check_topology(int ninputs, int noutputs) override;
    bool start() override;
    bool stop() override;

protected:
    /// It warns of an `rx_rate` that is none of `supported_rates`, if there are any.
    explicit SampleIntake(int antennas, std::vector<double> supported_rates = {});

    virtual const ofdm::FrameFinder& finder() const = 0;
    virtual void push(const Sample* const* rows, int count) = 0;
    /// The next samples do not continue the last ones.
    virtual void restart(std::int64_t position) = 0;

    /// Pushes some of the items `from` up to `to`, and returns how many. It stops before a radio's
    /// tag, and takes one in only with `all_frames_out`, as it may label the frames differently.
    int feed(const gr_vector_const_void_star& inputs, int from, int to, bool all_frames_out);
    /// A dict with the frame's `rx_time`, `rx_rate` and `rx_freq`, as far as they are known.
    pmt::pmt_t radio_fields(const ofdm::Frame& frame) const;

    /// False, with a warning, if `work` ended early: it threw, which would have hung wait(), or it
    /// kept stop() waiting.
    bool attempt(const std::function<void()>& work);
    /// Starts the time that the frames under way still get.
    void note_stop();
    /// Safe from any thread.
    Counts intake_counts() const { return tally_.counts(); }

    AntennaInputs antennas_;

private:
    enum Count { gaps, bad_samples, lost_items, wrong_rate, failed_frames };
    struct TimeStamp {
        RadioTime time;
        std::int64_t position;
    };

    bool is_radio_tag(const tag_t& tag) const;
    void note_setting(const tag_t& tag);
    void note_time(const pmt::pmt_t& value);
    std::optional<RadioTime> time_at(std::int64_t position) const;

    std::vector<double> supported_rates_;
    Tally tally_;
    std::int64_t position_ = 0; ///< of the next item to push, as GNU Radio counts input 0
    std::optional<TimeStamp> stamp_;
    std::optional<double> sample_rate_;
    std::optional<double> frequency_;
    std::optional<Clock::time_point> give_up_at_;
    pmt::pmt_t time_key_ = pmt::mp("rx_time");
    pmt::pmt_t rate_key_ = pmt::mp("rx_rate");
    pmt::pmt_t frequency_key_ = pmt::mp("rx_freq");
};

} // namespace gr::mzf
