// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/detector/estimate_intake.h"

#include "blocks/detector/estimate.h"
#include "blocks/detector/pairing.h"

#include <algorithm>
#include <utility>

namespace gr::mzf
{
namespace
{

constexpr std::size_t kLookAheadVectors = std::size_t{1} << 18;
constexpr std::size_t kLookAheadBytes = std::size_t{2} << 20;
// Messages may run further ahead than requests do, since nothing can slow their sender.
constexpr std::size_t kMostWaitingBytes = std::size_t{16} << 20;

/// Roughly what an interval holds, weights included.
std::size_t interval_bytes(const DetectorSettings& settings)
{
    const std::size_t per_channel = settings.n_tx * (2 * settings.n_rx + settings.n_tx + 2);
    return sizeof(Interval) + sizeof(gr_complex) * settings.subcarriers * per_channel;
}

} // namespace

io_signature::sptr input_ports(const DetectorSettings& settings)
{
    std::vector<int> sizes(settings.n_rx, sizeof(gr_complex) * settings.subcarriers);
    if (settings.csi == Csi::stream) {
        sizes.push_back(sizeof(gr_complex) * settings.n_rx * settings.n_tx *
                        uses_of(settings.space_time));
    }
    return io_signature::makev(settings.or_tags ? settings.n_rx : sizes.size(), sizes.size(),
                               sizes);
}

std::size_t most_pieces(const DetectorSettings& settings)
{
    return std::clamp<std::size_t>(kLookAheadBytes / interval_bytes(settings), 2, 2048);
}

std::size_t look_ahead(const DetectorSettings& settings)
{
    const std::size_t by_vectors =
        settings.csi == Csi::stream ? kLookAheadVectors / settings.interval / settings.subcarriers
                                    : 128;
    return std::clamp<std::size_t>(by_vectors, 2, most_pieces(settings));
}

EstimateIntake::EstimateIntake(const DetectorSettings& settings, Alphabets& alphabets,
                               Schedule& schedule, DetectorTally& tally)
    : settings_(settings), shape_{settings.n_rx, settings.n_tx, settings.subcarriers},
      port_(settings.n_rx / uses_of(settings.space_time)), order_(orders_of(settings)),
      alphabets_(alphabets), schedule_(schedule), tally_(tally)
{
}

void EstimateIntake::reset()
{
    known_until_ = settings_.csi == Csi::message ? UINT64_MAX : 0;
    begun_.reset();
    partial_ = {};
    partial_channel_.clear();
}

bool EstimateIntake::from_inputs(gr::block& block, const AntennaInputs& samples,
                                 const gr_vector_int& available,
                                 const gr_vector_const_void_star& inputs)
{
    from_tags(block, samples, available[0]);
    if (settings_.csi != Csi::stream || schedule_.upcoming() >= schedule_.window()) {
        return false;
    }
    if (available[port_] == 0 && has_ended(block, port_)) {
        end_of_stream();
    }
    from_stream(block, inputs[port_], available[port_], schedule_.window());
    return available[port_] > 0;
}

void EstimateIntake::from_buffers(gr::block& block, const AntennaInputs& samples)
{
    from_tags(block, samples, items_waiting(block, 0));
    if (settings_.csi == Csi::stream) {
        from_stream(block, first_item_waiting(block, port_), items_waiting(block, port_), SIZE_MAX);
    }
}

std::uint64_t EstimateIntake::next_vector(std::uint64_t item) const
{
    return item + (item < UINT64_MAX ? item % uses_of(settings_.space_time) : 0);
}

void EstimateIntake::from_stream(gr::block& block, const void* values, int available,
                                 std::size_t most_scheduled)
{
    const auto* matrices = static_cast<const gr_complex*>(values);
    const std::size_t count = available;
    const std::uint64_t first = block.nitems_read(port_);
    const std::vector<gr::tag_t> tags = tags_in_range(block, port_, first, first + count);
    const std::size_t matrix = static_cast<std::size_t>(port_) * shape_.n_tx;
    auto tag = tags.begin();
    std::size_t taken = 0;
    while (taken < count && schedule_.upcoming() < most_scheduled) {
        const std::size_t missing = shape_.subcarriers - partial_channel_.size() / matrix;
        const std::size_t end = std::min(count, taken + missing);
        partial_channel_.insert(partial_channel_.end(), matrices + taken * matrix,
                                matrices + end * matrix);
        for (taken = end; tag != tags.end() && tag->offset < first + taken; ++tag) {
            partial_.tags.push_back(*tag);
        }
        if (partial_channel_.size() == matrix * shape_.subcarriers) {
            if (settings_.space_time == SpaceTime::alamouti) {
                partial_channel_ = paired_channels(partial_channel_, shape_.n_tx);
            }
            partial_.start = known_until_;
            partial_.length = settings_.interval;
            partial_.order = order_;
            partial_.channel = std::make_shared<const Samples>(std::exchange(partial_channel_, {}));
            known_until_ += settings_.interval;
            schedule_.add(std::exchange(partial_, {}));
        }
    }
    block.consume(port_, static_cast<int>(taken));
}

void EstimateIntake::end_of_stream()
{
    if (known_until_ != UINT64_MAX) {
        Interval rest;
        rest.start = std::exchange(known_until_, UINT64_MAX);
        rest.order = order_;
        rest.fail(Status::no_estimate);
        schedule_.add(std::move(rest));
    }
}

Interval EstimateIntake::parsed(const pmt::pmt_t& message, std::optional<std::uint64_t>& offset)
{
    Estimate estimate =
        parse_estimate(message, shape_, alphabets_, settings_.output, settings_.space_time);
    offset = estimate.offset;
    Interval interval;
    interval.order = estimate.order.value_or(order_);
    if (estimate.error.empty()) {
        interval.channel = std::make_shared<const Samples>(std::move(estimate.channel));
        interval.length = estimate.length;
        interval.noise = estimate.noise;
        interval.doubt = estimate.doubt;
    } else {
        tally_.warn(DetectorTally::malformed, 1, estimate.error);
        interval.fail(Status::malformed);
    }
    return interval;
}

/// That of a length tag on the same item as `estimate`, one of `tags`; or 0. It lets the review
/// finish a packet without waiting for the next.
std::uint64_t EstimateIntake::packet_length(const std::vector<gr::tag_t>& tags,
                                            const gr::tag_t& estimate) const
{
    const auto [from, to] =
        std::equal_range(tags.begin(), tags.end(), estimate, gr::tag_t::offset_compare);
    const auto length = std::find_if(from, to, [this](const gr::tag_t& tag) {
        return is_length_key(tag.key) && pmt::is_integer(tag.value);
    });
    return length == to ? 0 : std::max(0L, pmt::to_long(length->value));
}

void EstimateIntake::from_tags(gr::block& block, const AntennaInputs& samples, int available)
{
    const std::uint64_t end = samples.origin() + block.nitems_read(0) + available;
    if (settings_.csi != Csi::tag || end <= known_until_) {
        return;
    }
    const std::vector<gr::tag_t> tags = samples.tags_of(0, known_until_, end);
    for (const gr::tag_t& tag : tags) {
        if (pmt::eqv(tag.key, tag_key_)) {
            std::optional<std::uint64_t> ignored;
            Interval interval = parsed(tag.value, ignored);
            interval.start = next_vector(tag.offset);
            interval.length = interval.length > 0 ? interval.length : packet_length(tags, tag);
            schedule_.add(std::move(interval));
        }
    }
    known_until_ = end;
}

void EstimateIntake::from_message(const pmt::pmt_t& message, std::uint64_t position)
{
    std::optional<std::uint64_t> offset;
    Interval interval = parsed(message, offset);
    const bool usable = interval.state != Interval::State::settled;
    add_message(std::move(interval), offset, usable, position);
}

void EstimateIntake::from_unrequested(const std::shared_ptr<const Answer>& answer,
                                      std::uint64_t position)
{
    Interval interval;
    interval.order = answer->orders[0];
    interval.state = Interval::State::settled;
    interval.answer = answer;
    interval.detector = answer->detector;
    if (answer->channel.size() == shape_.estimate_size()) {
        interval.channel = std::make_shared<const Samples>(answer->channel);
        interval.noise = answer->noise;
    }
    add_message(std::move(interval), answer->offset, answer->weights_of[0] != nullptr, position);
}

void EstimateIntake::add_message(Interval interval, std::optional<std::uint64_t> offset,
                                 bool usable, std::uint64_t position)
{
    interval.start = offset ? next_vector(std::max(*offset, origin_ + *offset)) : position;
    interval.when_ready = !offset || interval.start < position;
    if (!usable && !offset && !begun_) {
        return; // Waiting for a first good estimate loses nothing.
    }
    if (interval.start < begun_.value_or(0)) {
        tally_.warn(DetectorTally::dropped, 1, "the estimate for item ", interval.start,
                    " came after a newer one had begun");
        return;
    }
    if (interval.start < position) {
        tally_.warn(DetectorTally::late, 1, "the estimate for item ", interval.start,
                    " came at item ", position);
    }
    if (!offset) {
        schedule_.drop_unasked_when_ready(position);
    }
    const std::size_t capacity = schedule_.window() + kMostWaitingBytes / interval_bytes(settings_);
    if (schedule_.upcoming() >= capacity) {
        tally_.warn(DetectorTally::dropped, 1, "the estimate for item ", interval.start, " found ",
                    capacity, " others waiting");
        return;
    }
    schedule_.add(std::move(interval));
}

} // namespace gr::mzf
