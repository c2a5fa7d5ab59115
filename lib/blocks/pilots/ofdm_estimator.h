// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/common/antenna_inputs.h"
#include "blocks/common/tally.h"
#include "ofdm/allocator/spectrum_estimator.h"

namespace gr::mzf
{

/// What comes in: one output of the Header/Payload Demux, or all that the allocator gave.
enum class FramePart { frame, header, payload };

/// Follows each antenna's FFT in gr-digital's OFDM receiver. It takes the sync words off, follows
/// the pilots, and tags `channel`. A payload has no sync words, and brings its header's tag.
class ofdm_estimator : public gr::block
{
public:
    ofdm_estimator(int n_rx, const ofdm::Allocation& allocation, FramePart part, int header_symbols,
                   const std::string& length_tag_key);

    Counts counts() const { return tally_.counts(); }

    bool check_topology(int ninputs, int noutputs) override;
    bool start() override;
    void forecast(int noutput_items, gr_vector_int& required) override;
    int general_work(int room, gr_vector_int& available, gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override;

private:
    enum Kind {
        frames,
        no_training,
        silent_streams,
        cut_frames,
        skipped_symbols,
        malformed,
        lost_items
    };

    int take(const gr_vector_const_void_star& inputs, int first, int count);
    int leading_symbols() const;
    int length_at(std::uint64_t position);
    ofdm::ResourceGrid held_symbols(int first, int end) const;
    void train();
    void inherit();
    pmt::pmt_t tag_of(int symbols) const;
    /// Its output begins at item `offset`.
    void finish_frame(std::uint64_t offset);
    void place_tags(std::uint64_t offset, int sync);
    int drain(const gr_vector_void_star& outputs, int at, int room);

    const ofdm::Allocation allocation_;
    const FramePart part_;
    const int header_symbols_;
    const pmt::pmt_t length_key_;
    const pmt::pmt_t channel_key_ = pmt::mp("channel");
    Tally tally_;
    AntennaInputs inputs_;
    ofdm::SpectrumEstimator estimator_;
    ofdm::SyncEstimate estimate_;

    // The frame that is coming in:
    std::uint64_t start_ = 0;
    int length_ = 0; ///< 0 between frames
    int held_ = 0;
    std::vector<Samples> rows_;
    // By port, with offsets from the frame's start:
    std::vector<std::vector<gr::tag_t>> tags_;
    // The frame that is going out:
    ofdm::ResourceGrid ready_;
    int written_ = 0;
};

} // namespace gr::mzf
