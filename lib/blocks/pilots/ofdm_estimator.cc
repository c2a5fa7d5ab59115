// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/pilots/ofdm_estimator.h"

#include <gnuradio/mzf/options.h>

#include "blocks/common/pmt_fields.h"
#include "blocks/common/ports.h"

namespace gr::mzf
{
namespace
{

constexpr int kMostFrameSymbols = 4096;

} // namespace

ofdm_estimator::ofdm_estimator(int n_rx, const ofdm::Allocation& allocation, FramePart part,
                               int header_symbols, const std::string& length_tag_key)
    : gr::block("ofdm_estimator",
                ports(in_range("n_rx", n_rx, 1, OfdmLayout::kMaxAntennas),
                      sizeof(Sample) * allocation.fft_len),
                ports(n_rx, sizeof(Sample) * allocation.fft_len)),
      allocation_(allocation), part_(part),
      header_symbols_(in_range("header_symbols", header_symbols, 1, kMostFrameSymbols)),
      length_key_(pmt::mp(length_tag_key)),
      tally_(d_logger, {"frames", "no_training", "silent_streams", "cut_frames", "skipped_symbols",
                        "malformed", "lost_items"}),
      inputs_(*this, n_rx),
      estimator_(allocation, n_rx, part == FramePart::payload ? header_symbols : 0), rows_(n_rx),
      tags_(n_rx)
{
    set_tag_propagation_policy(TPP_DONT);
}

bool ofdm_estimator::check_topology(int /*ninputs*/, int /*noutputs*/)
{
    inputs_.note_fill();
    return true;
}

bool ofdm_estimator::start()
{
    const bool resumes = inputs_.has_same_buffers();
    const std::uint64_t lost = inputs_.start();
    tally_.warn(lost_items, lost, "unlock() discarded ", lost, " buffered items");
    if (!resumes || lost > 0) {
        tally_.add(skipped_symbols, resumes ? held_ : 0);
        length_ = held_ = 0;
        tags_.assign(tags_.size(), {});
    }
    written_ = resumes ? written_ : ready_.symbols();
    return true;
}

void ofdm_estimator::forecast(int /*noutput_items*/, gr_vector_int& required)
{
    const bool owes_output = written_ < ready_.symbols() || (held_ > 0 && inputs_.has_ended());
    std::fill(required.begin(), required.end(), owes_output ? 0 : 1);
}

int ofdm_estimator::general_work(int room, gr_vector_int& available,
                                 gr_vector_const_void_star& inputs, gr_vector_void_star& outputs)
{
    int produced = drain(outputs, 0, room);
    const int offered = inputs_.line_up(available);
    int consumed = 0;
    while (produced < room && (consumed < offered || (held_ > 0 && inputs_.has_ended()))) {
        const int taken = consumed < offered ? take(inputs, consumed, offered - consumed) : 0;
        consumed += taken;
        if (held_ > 0 && (held_ == length_ || taken == 0)) {
            finish_frame(nitems_written(0) + produced);
            produced += drain(outputs, produced, room - produced);
        }
    }
    inputs_.consume(consumed);
    return produced;
}

/// Those before the first that has data.
int ofdm_estimator::leading_symbols() const
{
    const int gap = part_ == FramePart::frame ? allocation_.gap : 0;
    return part_ == FramePart::payload ? 0 : gap + allocation_.sync_symbols();
}

/// Of the frame that begins here, or 0 if none does.
int ofdm_estimator::length_at(std::uint64_t position)
{
    const int sync = leading_symbols();
    if (part_ == FramePart::header) {
        return position % (sync + header_symbols_) == 0 ? sync + header_symbols_ : 0;
    }
    for (const gr::tag_t& tag : inputs_.tags_of(0, position, position + 1)) {
        if (tag.key != length_key_) {
            continue;
        }
        const long length = pmt::is_integer(tag.value) ? pmt::to_long(tag.value) : 0;
        if (length > sync && length <= sync + kMostFrameSymbols) {
            return static_cast<int>(length);
        }
        tally_.warn(malformed, 1, "a frame has ", sync + 1, " to ", sync + kMostFrameSymbols,
                    " symbols, but the length tag at item ", position, " is ", describe(tag.value));
    }
    return 0;
}

/// Returns how many it took, which is none where a new frame cuts the one in hand short.
int ofdm_estimator::take(const gr_vector_const_void_star& inputs, int first, int count)
{
    const std::uint64_t position = inputs_.position() + first;
    if (length_ == 0) {
        start_ = position;
        length_ = length_at(position);
    }
    count = std::min(count, std::max(length_ - held_, 1));
    for (const gr::tag_t& tag : inputs_.tags_of(0, position, position + count)) {
        if (part_ != FramePart::header && tag.key == length_key_ && tag.offset > start_) {
            count = std::min(count, static_cast<int>(tag.offset - position));
        }
    }
    if (length_ == 0) {
        tally_.warn(skipped_symbols, 1, "item ", position, " is part of no frame: a frame begins ",
                    "with a tag '", length_key_, "' on input 0. For the demux's header, choose ",
                    "part 'header'");
        return 1;
    }
    const std::size_t size = allocation_.fft_len;
    for (std::size_t port = 0; port < inputs.size(); ++port) {
        rows_[port].resize((held_ + count) * size);
        std::copy_n(static_cast<const Sample*>(inputs[port]) + first * size, count * size,
                    rows_[port].data() + held_ * size);
        for (gr::tag_t tag : inputs_.tags_of(port, position, position + count)) {
            tag.offset -= start_;
            tags_[port].push_back(tag);
        }
    }
    held_ += count;
    return count;
}

ofdm::ResourceGrid ofdm_estimator::held_symbols(int first, int end) const
{
    const int size = allocation_.fft_len;
    ofdm::ResourceGrid grid({static_cast<int>(rows_.size()), end - first, size});
    for (int antenna = 0; antenna < grid.antennas(); ++antenna) {
        std::copy_n(&rows_[antenna][first * size], (end - first) * size, grid.at(antenna));
    }
    return grid;
}

pmt::pmt_t ofdm_estimator::tag_of(int symbols) const
{
    return make_fields(
        {{"H", pmt::init_c32vector(estimate_.channel.size(), estimate_.channel.at())},
         {"noise_var", pmt::init_f32vector(estimate_.noise_var.size(), estimate_.noise_var)},
         {"carrier_offset", pmt::from_long(estimate_.carrier_offset)},
         {"length", pmt::from_long(symbols)},
         {"unreliable", estimate_.has_training ? nullptr : pmt::mp("no_training")}});
}

void ofdm_estimator::train()
{
    estimate_ = estimator_.train(
        held_symbols(leading_symbols() - allocation_.sync_symbols(), leading_symbols()));
    tally_.warn(no_training, estimate_.has_training ? 0 : 1, "the frame at item ", start_,
                " does not begin with the sync words: the trigger was false, the allocators send ",
                "others, the FFTs differ in their shift, or the header is not ",
                allocation_.sync_symbols() + header_symbols_, " symbols long");
    if (estimate_.has_training && estimate_.silent_stream) {
        tally_.warn(silent_streams, 1, "no antenna hears the training of stream ",
                    *estimate_.silent_stream, ": its allocator needs sync_words(",
                    *estimate_.silent_stream, ")");
    }
}

/// From the tag that came by way of the header's parser and the demux.
void ofdm_estimator::inherit()
{
    const int antennas = static_cast<int>(rows_.size());
    estimate_ = {};
    estimate_.channel.resize({allocation_.fft_len, antennas, allocation_.streams});
    estimate_.noise_var.resize(antennas);
    const auto tag = std::find_if(tags_[0].begin(), tags_[0].end(), [this](const gr::tag_t& each) {
        return each.key == channel_key_;
    });
    try {
        if (tag == tags_[0].end()) {
            refuse(
                "it has no tag 'channel'. Its header must pass an estimator, a detector and the ",
                "parser; if it has sync words itself, choose part 'frame'");
        }
        const Fields fields(tag->value);
        const auto channel = complex_numbers("H", fields.required("H"));
        const auto noise = real_numbers("noise_var", fields.required("noise_var"));
        const pmt::pmt_t offset = fields.required("carrier_offset");
        if (channel.size() != std::size_t(estimate_.channel.size()) ||
            noise.size() != rows_.size() || !pmt::is_integer(offset)) {
            refuse("its H has ", channel.size(), " values, not ", estimate_.channel.size(),
                   ": give both estimators the same antennas and training");
        }
        std::copy(channel.begin(), channel.end(), estimate_.channel.at());
        estimate_.noise_var.assign(noise.begin(), noise.end());
        estimate_.carrier_offset = static_cast<int>(pmt::to_long(offset) % allocation_.fft_len);
        estimate_.has_training = !fields.has("unreliable");
    } catch (const std::invalid_argument& error) {
        estimate_.has_training = false;
        tally_.warn(malformed, 1, "the payload at item ", start_,
                    " has no estimate: ", error.what());
    }
}

void ofdm_estimator::finish_frame(std::uint64_t offset)
{
    const int sync = leading_symbols();
    tally_.warn(cut_frames, held_ < length_ ? 1 : 0, "the frame at item ", start_, " ended after ",
                held_, " of its ", length_, " symbols");
    if (held_ > sync) {
        tally_.add(frames);
        sync > 0 ? train() : inherit();
        ready_ = held_symbols(sync, held_);
        written_ = 0;
        estimator_.follow(estimate_, ready_);
        place_tags(offset, sync);
    }
    length_ = held_ = 0;
    tags_.assign(tags_.size(), {});
}

/// Those of the sync words go to the first symbol after them.
void ofdm_estimator::place_tags(std::uint64_t offset, int sync)
{
    add_item_tag(0, offset, channel_key_, tag_of(ready_.symbols()), alias_pmt());
    for (std::size_t port = 0; port < tags_.size(); ++port) {
        for (gr::tag_t& tag : tags_[port]) {
            tag.offset = offset + std::max<std::uint64_t>(tag.offset, sync) - sync;
            tag.value = tag.key == length_key_ ? pmt::from_long(ready_.symbols()) : tag.value;
            if (tag.key != channel_key_) {
                add_item_tag(port, tag);
            }
        }
    }
}

int ofdm_estimator::drain(const gr_vector_void_star& outputs, int at, int room)
{
    const int count = std::min(room, ready_.symbols() - written_);
    const std::size_t size = allocation_.fft_len;
    for (int port = 0; count > 0 && port < ready_.antennas(); ++port) {
        std::copy_n(ready_.at(port, written_), count * size,
                    static_cast<Sample*>(outputs[port]) + at * size);
    }
    written_ += count;
    return count;
}

} // namespace gr::mzf
