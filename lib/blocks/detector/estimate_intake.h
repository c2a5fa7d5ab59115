// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/common/antenna_inputs.h"
#include "blocks/detector/schedule.h"

#include <gnuradio/io_signature.h>

#include <gnuradio/mzf/detector.h>

namespace gr::mzf
{

/// Turns estimates, from a stream, tags or messages, into scheduled intervals.
/// `position` is always the next input item to be reviewed.
class EstimateIntake
{
public:
    EstimateIntake(const DetectorSettings& settings, Alphabets& alphabets, Schedule& schedule,
                   DetectorTally& tally);

    void reset();
    /// The item that messages call offset 0.
    void set_origin(std::uint64_t origin) { origin_ = origin; }

    /// The items before this one have their interval scheduled.
    std::uint64_t known_until() const { return known_until_; }

    /// From general_work: takes the tags of input 0, or some matrices of the input after the
    /// samples'. Returns whether there were any of those.
    bool from_inputs(gr::block& block, const AntennaInputs& samples, const gr_vector_int& available,
                     const gr_vector_const_void_star& inputs);
    /// From check_topology, which unlock() calls after the threads have stopped and before it
    /// empties the buffers: the last chance to take the estimates in them.
    void from_buffers(gr::block& block, const AntennaInputs& samples);
    void from_message(const pmt::pmt_t& message, std::uint64_t position);
    /// Weights for an estimate that went straight to the optimizer.
    void from_unrequested(const std::shared_ptr<const Answer>& answer, std::uint64_t position);

    /// Estimates for earlier items than `start` are from now on out of date.
    void note_begun(std::uint64_t start) { begun_ = start; }

    bool is_length_key(const pmt::pmt_t& key) const
    {
        return key == length_key_ && !settings_.length_tag_key.empty();
    }

private:
    void from_tags(gr::block& block, const AntennaInputs& samples, int available);
    /// Stops once `most_scheduled` are waiting.
    void from_stream(gr::block& block, const void* values, int available,
                     std::size_t most_scheduled);
    void end_of_stream();
    /// A pair of items is decided with one estimate, so one that begins inside waits for the next.
    std::uint64_t next_vector(std::uint64_t item) const;
    std::uint64_t packet_length(const std::vector<gr::tag_t>& tags,
                                const gr::tag_t& estimate) const;
    Interval parsed(const pmt::pmt_t& message, std::optional<std::uint64_t>& offset);
    void add_message(Interval interval, std::optional<std::uint64_t> offset, bool usable,
                     std::uint64_t position);

    const DetectorSettings& settings_;
    const LinkShape shape_;
    const int port_; ///< of the estimate stream
    const Orders order_;
    const pmt::pmt_t tag_key_ = pmt::intern(settings_.tag_key);
    const pmt::pmt_t length_key_ = pmt::intern(settings_.length_tag_key);
    Alphabets& alphabets_;
    Schedule& schedule_;
    DetectorTally& tally_;
    std::uint64_t origin_ = 0;
    std::uint64_t known_until_ = 0;
    std::optional<std::uint64_t> begun_;
    Interval partial_;
    Samples partial_channel_;
};

/// One for the samples of each of n_rx, and one for the estimates if they come as a stream.
io_signature::sptr input_ports(const DetectorSettings& settings);

/// How many intervals, or pieces of them, take little memory with their weights.
std::size_t most_pieces(const DetectorSettings& settings);

/// How many intervals to ask ahead: enough for large requests, but little memory, and few enough
/// that a new noise setting soon takes effect.
std::size_t look_ahead(const DetectorSettings& settings);

} // namespace gr::mzf
