// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/common/tally.h"
#include "blocks/detector/protocol.h"

namespace gr::mzf
{

/// What `detector` and `q_optimizer` count; docs/blocks.md explains each.
struct DetectorTally : Tally {
    enum Kind {
        vectors,
        searched,
        cut_off,
        intervals,
        unreliable,
        malformed,
        dropped,
        late,
        timeouts,
        lost_items,
        estimates,
        bad_estimates,
        optimizer_cut_off,
        checks,
        mismatched,
        overconfident,
        bad_samples,
    };

    explicit DetectorTally(gr::logger_ptr& logger)
        : Tally(logger,
                {"vectors", "searched", "cut_off", "intervals", "unreliable", "malformed",
                 "dropped", "late", "timeouts", "lost_items", "estimates", "bad_estimates",
                 "optimizer_cut_off", "checks", "mismatched", "overconfident", "bad_samples"})
    {
    }
};

} // namespace gr::mzf
