// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/precoder/precoder_block.h"

#include "blocks/common/ports.h"
#include "support/transpose.h"

namespace gr::mzf
{
namespace
{

io_signature::sptr checked_inputs(const DetectorSettings& link)
{
    constexpr int kMostSymbols = 1 << 20;
    in_range("users", link.n_rx, 1, kMaxStreams);
    in_range("antennas", link.n_tx, 1, kMaxAntennas);
    in_range("subcarriers", link.subcarriers, 1, kMaxSubcarriers);
    in_range("interval", link.interval, 1, kMostSymbols / link.subcarriers);
    return input_ports(link);
}

} // namespace

precoder_block::precoder_block(const DetectorSettings& link, const StreamAlphabets& alphabets,
                               const PrecoderOptions& options, const Noise& noise, int max_age)
    : gr::block("mzf_precoder", checked_inputs(link),
                ports(link.n_tx, sizeof(Sample) * link.subcarriers)),
      link_(link), shape_{link.n_rx, link.n_tx, link.subcarriers},
      chooses_csi_(link.csi == Csi::stream && link.or_tags),
      max_age_(max_age > 0 ? std::uint64_t(max_age) * link.interval : UINT64_MAX),
      precoder_(link.n_rx, link.n_tx, alphabets, options), alphabets_({}, 1), tally_(d_logger),
      users_(*this, link.n_rx, link.interval), schedule_(look_ahead(link), tally_, {}),
      intake_(link_, alphabets_, schedule_, tally_), reports_(shape_), designed_(link.subcarriers),
      gains_(link.subcarriers * link.n_rx)
{
    set_noise(noise);
    set_tag_propagation_policy(TPP_DONT);
    const int length = precoder_.pilot_uses() + link.interval;
    set_output_multiple(length);
    set_relative_rate(length, link.interval);
    if (link.csi == Csi::message) {
        message_port_register_in(channel_port_);
        set_msg_handler(channel_port_, [this](const pmt::pmt_t& message) { on_estimate(message); });
    }
}

Counts precoder_block::counts() const
{
    Counts totals = tally_.counts();
    for (const char* name :
         {"searched", "optimizer_cut_off", "checks", "mismatched", "overconfident"}) {
        totals.erase(name);
    }
    totals["stale"] = stale_;
    return totals;
}

void precoder_block::set_noise(const Noise& noise)
{
    total_noise(noise);
    const std::lock_guard lock(noise_mutex_);
    noise_ = noise;
}

bool precoder_block::check_topology(int ninputs, int /*noutputs*/)
{
    if (users_.has_same_buffers()) {
        intake_.from_buffers(*this, users_);
        users_.note_fill();
    }
    if (chooses_csi_) {
        link_.csi = ninputs > shape_.n_rx ? Csi::stream : Csi::tag;
    }
    return true;
}

bool precoder_block::start()
{
    if (!users_.has_same_buffers()) {
        schedule_.clear();
        intake_.reset();
        reports_ = UserReports(shape_);
        beams_.assign(shape_.subcarriers, {});
        fault_ = pmt::mp(status_name(Status::no_estimate));
        has_waited_ = false;
    }
    const std::uint64_t lost = users_.start();
    tally_.warn(DetectorTally::lost_items, lost, "unlock() discarded ", lost, " buffered items");
    intake_.set_origin(users_.origin());
    started_ = clock_.now();
    return true;
}

/// Asks for nothing, as the detector does, and waits and finishes by itself.
void precoder_block::forecast(int /*noutput_items*/, gr_vector_int& required)
{
    std::fill(required.begin(), required.end(), 0);
    idle_.sleep_if_idle(*this);
}

void precoder_block::on_estimate(const pmt::pmt_t& message)
{
    idle_.note_message();
    // An escaping exception would hang the flowgraph.
    try {
        if (!reports_.take(message, alphabets_, users_.position())) {
            intake_.from_message(message, users_.position());
        }
    } catch (const std::exception& error) {
        tally_.warn(DetectorTally::malformed, 1, error.what());
    }
    // A lasting flood would keep the scheduler in this handler, out of reach of stop().
    boost::this_thread::interruption_point();
}

int precoder_block::general_work(int room, gr_vector_int& available,
                                 gr_vector_const_void_star& inputs, gr_vector_void_star& outputs)
{
    bool progressed = intake_.from_inputs(*this, users_, available, inputs);
    const int items = users_.catch_up(available, progressed)
                          ? 0
                          : *std::min_element(available.begin(), available.begin() + shape_.n_rx);
    int consumed = 0;
    int produced = 0;
    while (consumed < items && room - produced >= output_multiple() && !is_asked_to_stop()) {
        const std::uint64_t position = users_.position() + consumed;
        const int count = std::min(items - consumed, link_.interval);
        if (count < link_.interval && !users_.ends_before(position + count)) {
            break;
        }
        if (const pmt::pmt_t estimate = reports_.take_news()) {
            intake_.from_message(estimate, position);
        }
        if (awaits_estimate(position)) {
            break;
        }
        update_beams(position);
        send(inputs, consumed, count, outputs, produced);
        place_tags(position, count, nitems_written(0) + produced);
        consumed += count;
        produced += precoder_.pilot_uses() + count;
    }
    users_.consume(consumed);
    if (!progressed && consumed == 0) {
        if (users_.has_ended()) {
            return WORK_DONE;
        }
        idle_.note_idle(available);
    }
    return produced;
}

bool precoder_block::awaits_estimate(std::uint64_t position)
{
    if (link_.csi != Csi::message || has_waited_) {
        return intake_.known_until() <= position;
    }
    if (schedule_.size() == 0 && clock_.now() - started_ < TimeoutClock::Duration(link_.timeout)) {
        return true;
    }
    tally_.warn(DetectorTally::timeouts, schedule_.size() == 0 && link_.timeout > 0 ? 1 : 0,
                "no estimate in ", link_.timeout, " s: carrying on in silence. If the users must ",
                "first hear pilots from behind this block, set timeout to 0");
    has_waited_ = true;
    return false;
}

/// Of all users, for each subcarrier. Throws for figures that are wrong.
std::vector<double> precoder_block::total_noise(const Noise& noise) const
{
    const std::size_t users = shape_.n_rx;
    const NoiseModel checked(noise, shape_.n_rx, shape_.subcarriers);
    std::vector<double> totals(shape_.subcarriers);
    for (std::size_t row = 0; row < totals.size() * users; ++row) {
        totals[row / users] +=
            noise.cov.empty() ? noise.var[row % noise.var.size()]
                              : noise.cov[(row * users + row % users) % noise.cov.size()].real();
    }
    return totals;
}

/// A subcarrier whose channel is unusable keeps its last beams: they beat silence.
Status precoder_block::design(const Interval& estimate)
{
    std::vector<Status> status(shape_.subcarriers);
    try {
        const std::lock_guard lock(noise_mutex_);
        precoder_.design(estimate.channel->data(),
                         total_noise(overridden(noise_, estimate.noise)).data(), status.size(),
                         designed_.data(), status.data());
    } catch (const std::invalid_argument& error) {
        tally_.warn(DetectorTally::malformed, 1, error.what());
        return Status::malformed;
    }
    for (std::size_t c = 0; c < status.size(); ++c) {
        if (is_usable(status[c])) {
            std::swap(beams_[c], designed_[c]);
        }
    }
    const Status worst = *std::max_element(status.begin(), status.end());
    tally_.add(DetectorTally::estimates);
    tally_.add(DetectorTally::bad_estimates, worst == Status::ok ? 0 : 1);
    return worst;
}

void precoder_block::update_beams(std::uint64_t position)
{
    if (const std::optional<Interval> estimate = schedule_.take_newest(position)) {
        intake_.note_begun(estimate->start);
        const Status status = estimate->channel ? design(*estimate) : estimate->failure;
        fault_ = status == Status::ok ? estimate->doubt : pmt::mp(status_name(status));
        estimated_at_ = std::min(estimate->start, reports_.oldest().value_or(UINT64_MAX));
    }
    if (!fault_ && position - estimated_at_ >= max_age_) {
        fault_ = stale_reason_;
    }
    stale_ += fault_ == stale_reason_ ? 1 : 0;
}

/// The precoder takes one subcarrier's symbols at a time.
void precoder_block::send(const gr_vector_const_void_star& inputs, int first, int count,
                          const gr_vector_void_star& outputs, int at)
{
    const std::size_t subcarriers = shape_.subcarriers;
    const std::size_t length = precoder_.pilot_uses() + count;
    symbols_.resize(shape_.n_rx * subcarriers * count);
    sent_.resize(shape_.n_tx * subcarriers * length);
    for (int k = 0; k < shape_.n_rx; ++k) {
        transpose(static_cast<const Sample*>(inputs[k]) + first * subcarriers, count, subcarriers,
                  &symbols_[k * subcarriers * count], sizeof(Sample));
    }
    SendCounts found;
    std::array<const Sample*, kMaxStreams> from{};
    std::array<Sample*, kMaxAntennas> to;
    for (std::size_t c = 0; c < subcarriers; ++c) {
        for (int k = 0; k < shape_.n_rx; ++k) {
            from[k] = &symbols_[(k * subcarriers + c) * count];
        }
        for (int m = 0; m < shape_.n_tx; ++m) {
            to[m] = &sent_[(m * subcarriers + c) * length];
        }
        // Equal pilots on all subcarriers would add up to one peak.
        const Sample pilot =
            phasor(M_PI * static_cast<double>(c * c) / static_cast<double>(subcarriers));
        precoder_.send(beams_[c], from.data(), to.data(), count, &gains_[c * shape_.n_rx], found,
                       pilot);
    }
    for (int m = 0; m < shape_.n_tx; ++m) {
        transpose(&sent_[m * subcarriers * length], subcarriers, length,
                  static_cast<Sample*>(outputs[m]) + at * subcarriers, sizeof(Sample));
    }
    tally_.add(DetectorTally::intervals);
    tally_.add(DetectorTally::vectors, count * subcarriers);
    tally_.warn(DetectorTally::bad_samples, found.bad_symbols,
                "NaN or infinite symbols were sent as 0");
    tally_.warn(DetectorTally::cut_off, found.cut_off, "max_nodes cut a search off");
}

/// Every antenna carries every user's symbols, so it gets their tags too.
void precoder_block::place_tags(std::uint64_t position, int count, std::uint64_t offset)
{
    if (precoder_.pilot_uses() == 0) {
        add_item_tag(0, offset, gain_key_, pmt::init_f32vector(gains_.size(), gains_));
    }
    if (fault_) {
        tally_.warn(DetectorTally::unreliable, 1, "the interval from item ", position,
                    " is unreliable: ", fault_);
        add_item_tag(0, offset, pmt::mp("unreliable"), fault_, alias_pmt());
    }

    for (gr::tag_t tag : users_.merged_tags(position, position + count)) {
        tag.offset = offset + precoder_.pilot_uses() + (tag.offset - position);
        for (int m = 0; tag.key != estimate_key_ && m < shape_.n_tx; ++m) {
            add_item_tag(m, tag);
        }
    }
}

} // namespace gr::mzf
