// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/packets/burst_block.h"

namespace gr::mzf
{
namespace
{

constexpr std::array<const char*, 4> kBurstCounts{"sent", "dropped", "untimed", "no_fcs"};
constexpr std::size_t kEnoughWaiting = 1U << 20U; // bytes, for a source that can be held back

} // namespace

BurstBlock::BurstBlock(int padding, const std::string& length_tag_key, int kinds)
    : tally_(d_logger, {kBurstCounts.begin(), kBurstCounts.begin() + kinds}),
      padding_(in_range("padding", padding, 0, 1 << 24)), length_key_(length_tag_key)
{
    message_port_register_in(port_);
    set_msg_handler(port_, [this](const pmt::pmt_t& message) { accept(message); });
}

void BurstBlock::set_clock(double now, double sample_rate, double lead)
{
    if (!(now >= 0 && now < 1e12 && sample_rate >= 1 && lead >= 0 && lead < 1e6)) {
        refuse("timed bursts need radio_time >= 0, samp_rate >= 1 and lead >= 0, got ", now, ", ",
               sample_rate, " and ", lead);
    }
    const std::lock_guard lock(settings_);
    clock_.set(now, sample_rate, lead);
}

bool BurstBlock::start()
{
    written_ = 0; // a burst that stop() or lock() cut short is sent again, whole
    return true;
}

int BurstBlock::general_work(int space, gr_vector_int& /*available*/,
                             gr_vector_const_void_star& /*inputs*/, gr_vector_void_star& outputs)
{
    int produced = 0;
    while (produced < space && (!bursts_.empty() || build_next())) {
        const std::size_t length = bursts_[0].size();
        const int count =
            static_cast<int>(std::min<std::size_t>(space - produced, length - written_));
        if (written_ == 0 && !continuous_) {
            tag_start(produced, length);
        }
        for (std::size_t stream = 0; stream < bursts_.size(); ++stream) {
            std::copy_n(&bursts_[stream][written_], count,
                        static_cast<Sample*>(outputs[stream]) + produced);
        }
        produced += count;
        written_ += count;
        if (written_ == length) {
            if (!continuous_) {
                tag_all(produced - 1, "tx_eob", pmt::PMT_T);
            }
            bursts_.clear();
            written_ = 0;
            tally_.add(sent);
        }
    }
    // The stream ends with its source of PDUs, as it does with bursts.
    if (continuous_ && produced == 0 && !finished()) {
        for (void* output : outputs) {
            std::fill_n(static_cast<Sample*>(output), space, Sample());
        }
        return space;
    }
    return produced;
}

void BurstBlock::accept(const pmt::pmt_t& message)
{
    constexpr std::size_t kMostWaiting = 64U << 20U;
    if (!pmt::is_pair(message) || !pmt::is_u8vector(pmt::cdr(message))) {
        return tally_.warn(dropped, 1, "dropped a message: expected a PDU of bytes, got ",
                           describe(pmt::is_pair(message) ? pmt::cdr(message) : message));
    }
    const Fields metadata(pmt::car(message));
    const pmt::pmt_t given_time = metadata.find("tx_time");
    const auto time = given_time ? RadioTime::from_pmt(given_time) : std::nullopt;
    if (given_time && !time) {
        return tally_.warn(dropped, 1,
                           "dropped a PDU: tx_time must be seconds, or (whole seconds, "
                           "fraction), and not negative, but is ",
                           describe(given_time));
    }
    if (waiting_memory_ > kMostWaiting) {
        return tally_.warn(
            dropped, 1,
            "dropped a PDU: 64 MiB are waiting; PDUs arrive faster than they can be sent");
    }
    // A receiver's figures say how the PDU came, not how it is to go on.
    waiting_.push_back({pmt::u8vector_elements(pmt::cdr(message)), time,
                        metadata.has("crc_ok") ? Fields(pmt::PMT_NIL) : metadata});
    waiting_memory_ += waiting_.back().memory();
    backlog_->is_full = waiting_memory_ > kEnoughWaiting;
}

bool BurstBlock::build_next()
{
    while (bursts_.empty()) {
        // The scheduler may see the source's "done" before its last PDUs, and would end the block.
        while (waiting_.empty()) {
            const auto message = delete_head_nowait(port_);
            if (!message) {
                return false;
            }
            accept(message);
        }
        WaitingPdu pdu = std::move(waiting_.front());
        waiting_.pop_front();
        waiting_memory_ -= pdu.memory();
        backlog_->is_full = waiting_memory_ > kEnoughWaiting;
        requested_time_ = pdu.time;
        try {
            const std::lock_guard lock(settings_);
            bursts_ = build(std::move(pdu.payload), pdu.metadata);
        } catch (const std::invalid_argument& error) {
            tally_.warn(dropped, 1, "dropped a PDU: ", error.what());
        }
    }
    for (auto& burst : bursts_) {
        burst.insert(burst.begin(), padding_, Sample());
        burst.insert(burst.end(), padding_, Sample());
    }
    return true;
}

void BurstBlock::tag_all(int index, const char* key, const pmt::pmt_t& value)
{
    for (unsigned stream = 0; stream < bursts_.size(); ++stream) {
        add_item_tag(stream, nitems_written(stream) + index, pmt::mp(key), value);
    }
}

void BurstBlock::tag_start(int index, std::size_t length)
{
    if (!length_key_.empty()) {
        tag_all(index, length_key_.c_str(), pmt::from_long(static_cast<long>(length)));
    }
    tag_all(index, "tx_sob", pmt::PMT_T);
    const std::lock_guard lock(settings_);
    std::optional<RadioTime> time = requested_time_;
    if (time) {
        clock_.occupy(time->seconds_since({}), length);
    } else if (const auto seconds = clock_.reserve(length)) {
        time = RadioTime().plus(*seconds);
    }
    if (time) {
        tag_all(index, "tx_time", time->to_pmt());
        was_timed_ = true;
    } else if (was_timed_ && !length_key_.empty()) {
        // Only tx_sob makes usrp_sink forget a time, and it ignores tx_sob when it reads lengths.
        tally_.warn(
            untimed, 1,
            "an untimed burst follows a timed one. A USRP Sink that reads length tags "
            "makes it due at that one's end, and so perhaps late. Give every PDU a tx_time, "
            "or set the radio's time, or clear the length tag key in both blocks");
    }
}

} // namespace gr::mzf
