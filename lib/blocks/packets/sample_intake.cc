// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/packets/sample_intake.h"

#include "blocks/common/pmt_fields.h"
#include "support/interruption.h"

#include <iomanip>

namespace gr::mzf
{

SampleIntake::SampleIntake(int antennas, std::vector<double> supported_rates)
    : antennas_(*this, antennas), supported_rates_(std::move(supported_rates)),
      tally_(d_logger, {"gaps", "bad_samples", "lost_items", "wrong_rate", "failed_frames"})
{
    set_tag_propagation_policy(TPP_DONT);
}

bool SampleIntake::check_topology(int /*ninputs*/, int /*noutputs*/)
{
    antennas_.note_fill();
    return true;
}

bool SampleIntake::start()
{
    const std::uint64_t lost = antennas_.start();
    tally_.warn(lost_items, lost, "unlock() discarded ", lost, " buffered items");
    position_ = static_cast<std::int64_t>(antennas_.position() - antennas_.origin());
    restart(position_);
    stamp_.reset();
    give_up_at_.reset();
    return true;
}

bool SampleIntake::stop()
{
    restart(position_); // counts the frames that are cut
    return true;
}

void SampleIntake::note_stop()
{
    if (!give_up_at_) {
        give_up_at_ = Clock::now() + std::chrono::milliseconds(300);
    }
}

bool SampleIntake::attempt(const std::function<void()>& work)
{
    const InterruptionScope scope([this] {
        if (is_asked_to_stop()) {
            note_stop();
        }
        return give_up_at_ && Clock::now() > *give_up_at_;
    });
    try {
        work();
        return true;
    } catch (const Interrupted&) {
        d_logger->warn("stopping: the frames under way are abandoned");
    } catch (const std::exception& error) {
        tally_.warn(failed_frames, 1, "a frame could not be processed: ", error.what());
    }
    restart(position_);
    return false;
}

bool SampleIntake::is_radio_tag(const tag_t& tag) const
{
    return pmt::eq(tag.key, time_key_) || pmt::eq(tag.key, rate_key_) ||
           pmt::eq(tag.key, frequency_key_);
}

int SampleIntake::feed(const gr_vector_const_void_star& inputs, int from, int to,
                       bool all_frames_out)
{
    constexpr int kMostAtOnce = 2048; // stays in the cache while it is searched
    const std::uint64_t first = nitems_read(0) + from;
    int count = std::min(to - from, kMostAtOnce);
    const auto tags = tags_in_range(*this, 0, first, first + count);
    for (const tag_t& tag : tags) {
        if (is_radio_tag(tag) && (tag.offset > first || !all_frames_out)) {
            count = std::min(count, static_cast<int>(tag.offset - first));
        }
    }
    if (count == 0) {
        return 0;
    }
    // The time first: whether it continues depends on the rate up to here.
    for (const tag_t& tag : tags) {
        if (tag.offset == first && pmt::eq(tag.key, time_key_)) {
            note_time(tag.value);
        }
    }
    for (const tag_t& tag : tags) {
        if (tag.offset == first) {
            note_setting(tag);
        }
    }
    std::vector<const Sample*> rows;
    for (const void* input : inputs) {
        rows.push_back(static_cast<const Sample*>(input) + from);
    }
    push(rows.data(), count);
    position_ += count;
    tally_.warn(bad_samples, finder().bad_sample_count() - tally_.total(bad_samples),
                "the input holds NaN or infinite samples; they are taken as 0");
    return count;
}

void SampleIntake::note_setting(const tag_t& tag)
{
    if (!pmt::is_number(tag.value) || pmt::is_complex(tag.value)) {
        return;
    }
    const double hertz = real_numbers("a tag", tag.value)[0];
    if (pmt::eq(tag.key, frequency_key_) && std::isfinite(hertz)) {
        frequency_ = hertz;
    } else if (pmt::eq(tag.key, rate_key_) && hertz >= 1 && std::isfinite(hertz)) {
        sample_rate_ = hertz;
        // The clock tracker follows this much.
        const auto is_near = [=](double rate) { return std::abs(hertz / rate - 1) < 100e-6; };
        if (!supported_rates_.empty() &&
            std::none_of(supported_rates_.begin(), supported_rates_.end(), is_near)) {
            tally_.warn(wrong_rate, 1, "rx_rate is ", std::setprecision(7), hertz / 1e6,
                        " MS/s, at which no frame can be heard: resample to ",
                        supported_rates_[0] / 1e6,
                        " MS/s, or give the radio a master clock rate that is a multiple of it");
        }
    }
}

void SampleIntake::note_time(const pmt::pmt_t& value)
{
    const auto time = RadioTime::from_pmt(value);
    const auto expected = time_at(position_);
    const bool continues =
        time && expected &&
        std::abs(time->seconds_since(*expected)) * sample_rate_.value_or(0) < 0.5;
    if (!continues && position_ > 0) {
        restart(position_);
        tally_.warn(gaps, 1, "samples are missing before input item ", position_);
    }
    stamp_ = time ? std::optional(TimeStamp{*time, position_}) : std::nullopt;
}

std::optional<RadioTime> SampleIntake::time_at(std::int64_t position) const
{
    if (!stamp_ || !sample_rate_) {
        return std::nullopt;
    }
    return stamp_->time.plus(static_cast<double>(position - stamp_->position) / *sample_rate_);
}

pmt::pmt_t SampleIntake::radio_fields(const ofdm::Frame& frame) const
{
    const auto time = time_at(frame.offset);
    return make_fields({{"rx_time", time ? time->to_pmt() : nullptr},
                        {"rx_rate", sample_rate_ ? pmt::from_double(*sample_rate_) : nullptr},
                        {"rx_freq", frequency_ ? pmt::from_double(*frequency_) : nullptr}});
}

} // namespace gr::mzf
