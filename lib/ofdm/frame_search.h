// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/sync/preamble_search.h"

#include <functional>
#include <limits>

namespace gr::mzf::ofdm
{

inline constexpr std::int64_t kNever = std::numeric_limits<std::int64_t>::max();

/// Finds the frames in a buffer that grows: training, header, and then a wait for the frame's end.
/// What it finds does not depend on how the samples come in pieces.
class FrameSearch
{
public:
    struct Options {
        /// For samples that have been searched before. It then passes over the frames of which
        /// this says false, and looks behind a null on any frame whose header is bad.
        std::function<bool(const Frame&)> is_new = nullptr;
        /// Told the origin of each training that had no valid header.
        std::function<void(std::int64_t)> on_bad_header = nullptr;
    };

    /// `format` must outlive the search.
    FrameSearch(FrameFormat& format, int antennas, Options options);

    /// Forgets all, and goes on from `position`, with a whitener that may serve there.
    void restart(std::int64_t position, const SharedWhitener& whitener = nullptr);
    /// Goes back to `position`, as the samples from there on have changed.
    void rewind(std::int64_t position);
    /// Goes back to the end of a frame's training, and searches the rest behind a null on it.
    void look_inside(Span frame);
    /// Searches as far as the samples reach, but not past the end of an open frame.
    void advance(const SampleBuffer& input);
    /// Of the frames that have begun and have not been taken, and those that they have buried.
    const std::vector<Span>& begun() const { return begun_; }
    /// Where the first of the frames that it holds ends.
    std::int64_t next_end() const { return open_.empty() ? kNever : open_.back()->end(); }
    /// The frame that ends there, with its samples, which must all have come.
    std::unique_ptr<Frame> take(const SampleBuffer& input);

    /// It has found a frame once it has this many samples after its origin.
    int margin() const
    {
        return format_.shortest_frame() + 5 * layout_.fft_size + layout_.symbol_length();
    }
    /// How much it reads before a position at which it starts.
    int reach() const { return preambles_.reach(); }
    /// No frame that is open or yet to be found has an earlier origin.
    std::int64_t oldest_origin() const;
    /// It reads no further back than this.
    std::int64_t oldest_needed() const;

    /// `bad_headers`, where training was found but no valid header after it; `cut_frames`, in which
    /// the samples broke off; `buried_frames`, given up under later ones. Safe from any thread.
    Counts counts() const { return counters_.counts(); }

private:
    enum Count { bad_headers, cut_frames, buried_frames };
    /// No sample is decoded in more frames than this, whatever their headers claim.
    static constexpr std::size_t kMostOverlapping = 3;

    bool find_header(const SampleBuffer& input);
    void add(std::unique_ptr<Frame> frame);

    FrameFormat& format_;
    const OfdmLayout& layout_; ///< of the preamble
    Options options_;
    PreambleSearch preambles_;
    Counters counters_{{"bad_headers", "cut_frames", "buried_frames"}};

    std::unique_ptr<Frame> trained_;           ///< its header has yet to be read
    std::vector<std::unique_ptr<Frame>> open_; ///< their ends have yet to come, the earliest last
    std::vector<Span> begun_;
    std::int64_t occupied_until_ = 0;
    std::int64_t last_bad_header_ = 0; ///< its training's origin
};

} // namespace gr::mzf::ofdm
