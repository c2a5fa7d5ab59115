// SPDX-License-Identifier: GPL-3.0-or-later
#include "detection/validation.h"

#include "detection/detectors.h"

namespace gr::mzf
{
namespace
{

void check_count(const char* name, int value, int limit, const char* unit)
{
    if (value < 1) {
        refuse(name, " must be at least 1, not ", value);
    }
    if (value > limit) {
        refuse(name, " is ", value, ", past the limit of ", limit, " ", unit);
    }
}

} // namespace

void check_size(int n_rx, int n_tx, int subcarriers)
{
    check_count("n_rx", n_rx, kMaxAntennas, "antennas");
    check_count("n_tx", n_tx, kMaxStreams, "streams");
    check_count("subcarriers", subcarriers, kMaxSubcarriers, "subcarriers");
}

void check_options(const Options& options, int n_rx, int n_tx)
{
    if (options.max_nodes < 1) {
        refuse("max_nodes must be at least 1, not ", options.max_nodes);
    }
    const Designer designer = detector_info(options.detector).for_decisions.designer;
    const bool zero_forcing = designer == Designer::zf_rows || (options.front_end == FrontEnd::zf &&
                                                                designer != Designer::lmmse_rows);
    if (n_tx > n_rx && zero_forcing) {
        refuse(n_tx, " streams on ", n_rx, " antennas need the lmmse front end with noise, not zf");
    }
}

void check_llr_scale(double llr_scale)
{
    if (!(llr_scale != 0 && llr_scale >= -1e8 && llr_scale <= 1e8)) {
        refuse("llr_scale must lie between -1e8 and 1e8 and not be 0, but is ", llr_scale);
    }
}

void check_llr_clip(double llr_clip)
{
    if (!(llr_clip > 0 && llr_clip <= 1e30)) {
        refuse("llr_clip must be positive and at most 1e30, not ", llr_clip);
    }
}

} // namespace gr::mzf
