// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/common/antenna_inputs.h"
#include "blocks/common/tally.h"
#include "flat/stage.h"

namespace gr::mzf
{

/// Runs a flat::Stage on the streams of a block. A tag stays on its port and with its item; one on
/// an item that gives no output goes to the next item that does.
class StageBlock : virtual public gr::block
{
public:
    bool check_topology(int ninputs, int noutputs) override;
    bool start() override;
    void forecast(int noutput_items, gr_vector_int& required) override;
    int general_work(int room, gr_vector_int& available, gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override;

protected:
    enum Kind {
        intervals,
        no_pilots,
        sync_losses,
        skipped_samples,
        lost_items,
        dropped_tags,
        bad_samples
    };

    explicit StageBlock(int rows);

    /// A fresh stage for each run.
    virtual flat::Stage& restart() = 0;
    /// An interval begins at this output item.
    virtual void announce(const flat::IntervalEstimate& /*estimate*/, std::uint64_t /*offset*/) {}
    /// The stage has taken these items of one input.
    virtual void inspect(const Sample* /*samples*/, int /*count*/) {}
    /// Called after the stage has had input, and once more when it `has_finished`.
    virtual void watch(bool /*has_finished*/) {}

    Tally tally_;

private:
    int feed(const gr_vector_const_void_star& inputs, int first, int count);
    int drain(const gr_vector_void_star& outputs, int at, int room);
    void place_tags(const flat::Piece& piece, std::uint64_t offset);

    AntennaInputs inputs_;
    flat::Stage* stage_ = nullptr;
    flat::Pieces pieces_;
    std::size_t written_ = 0; ///< of the first piece
    std::vector<std::deque<gr::tag_t>> tags_;
    bool has_finished_ = false;
};

} // namespace gr::mzf
