// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/packets/sample_intake.h"

#include "blocks/common/pmt_fields.h"
#include "blocks/common/scheduler.h"

namespace gr::mzf
{

SampleIntake::SampleIntake(gr::block& block, gr::logger_ptr logger, ofdm::FrameFinder& finder)
    : block_(block), finder_(finder), tally_(std::move(logger), {"gaps", "bad_samples"})
{
}

void SampleIntake::restart()
{
    finder_.restart(0);
    stamp_.reset();
}

int SampleIntake::feed(const gr_vector_const_void_star& inputs, int from, int to,
                       bool all_frames_out)
{
    constexpr int kMostAtOnce = 2048; // stays in the cache while it is searched
    const std::uint64_t first = block_.nitems_read(0) + from;
    int count = std::min(to - from, kMostAtOnce);
    const auto tags = tags_in_range(block_, 0, first, first + count);
    for (const tag_t& tag : tags) {
        if (pmt::eq(tag.key, time_key_) && (tag.offset > first || !all_frames_out)) {
            count = std::min(count, static_cast<int>(tag.offset - first));
        }
    }
    if (count == 0) {
        return 0;
    }
    for (const tag_t& tag : tags) {
        if (tag.offset == first && pmt::eq(tag.key, time_key_)) {
            note_time(tag.value);
        }
    }
    for (const tag_t& tag : tags) {
        if (tag.offset < first + count && pmt::eq(tag.key, rate_key_) && pmt::is_real(tag.value)) {
            sample_rate_ = pmt::to_double(tag.value);
        }
    }
    std::vector<const Sample*> rows;
    for (const void* input : inputs) {
        rows.push_back(static_cast<const Sample*>(input) + from);
    }
    finder_.push(rows.data(), count);
    tally_.warn(bad_samples, finder_.bad_sample_count() - tally_.total(bad_samples),
                "the input holds NaN or infinite samples; they are taken as 0");
    return count;
}

void SampleIntake::note_time(const pmt::pmt_t& value)
{
    const std::int64_t position = finder_.position();
    const auto time = RadioTime::from_pmt(value);
    const auto expected = time_at(position);
    const bool continues =
        time && expected && std::abs(time->seconds_since(*expected)) * sample_rate_ < 0.5;
    if (!continues && position > 0) {
        finder_.restart(position);
        tally_.warn(gaps, 1, "samples are missing before input item ", position);
    }
    stamp_ = time ? std::optional(TimeStamp{*time, position}) : std::nullopt;
}

std::optional<RadioTime> SampleIntake::time_at(std::int64_t position) const
{
    if (!stamp_ || !(sample_rate_ >= 1)) {
        return std::nullopt;
    }
    return stamp_->time.plus(static_cast<double>(position - stamp_->position) / sample_rate_);
}

pmt::pmt_t SampleIntake::time_of(const ofdm::Frame& frame) const
{
    const auto time = time_at(frame.offset);
    return make_fields({{"rx_time", time ? time->to_pmt() : nullptr}});
}

} // namespace gr::mzf
