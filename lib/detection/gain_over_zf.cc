// SPDX-License-Identifier: GPL-3.0-or-later
#include "detection/gain_over_zf.h"

#include <algorithm>
#include <cmath>

namespace gr::mzf
{
namespace
{

struct SnrRows {
    std::vector<double> snr; ///< (channel, q set, stream)
    std::vector<Status> status;
};

SnrRows snr_rows(Optimizer& optimizer, Channels channels, std::size_t count,
                 const NoiseModel& noise)
{
    const Problem& problem = optimizer.problem();
    SnrRows rows{std::vector<double>(count * problem.layout.q_sets() * problem.layout.n_tx),
                 std::vector<Status>(count)};
    optimizer.run(channels, {0, count}, noise,
                  {nullptr, rows.status.data(), rows.snr.data(), nullptr});
    return rows;
}

double snr_in_db(double snr)
{
    return 10 * std::log10(std::max(snr, 1e-300));
}

} // namespace

GainOverZf gain_over_zf(Optimizer& detector, Channels channels, std::size_t count,
                        const NoiseModel& noise, const double* snr)
{
    const Problem& problem = detector.problem();
    const int n_rx = problem.layout.n_rx;
    const int n_tx = problem.layout.n_tx;
    Optimizer baseline(n_rx, n_tx, problem.alphabets,
                       {n_tx > n_rx ? Algorithm::lmmse : Algorithm::zf});
    const SnrRows linear = snr_rows(baseline, channels, count, noise);
    const SnrRows own = snr == nullptr ? snr_rows(detector, channels, count, noise) : SnrRows();
    snr = snr == nullptr ? own.snr.data() : snr;

    const int rows = problem.layout.q_sets() * n_tx;
    std::vector<double> ours(n_tx);
    std::vector<double> theirs(n_tx);
    double our_weakest = 0;
    double their_weakest = 0;
    double reliable = 0;
    for (std::size_t channel = 0; channel < count; ++channel) {
        if (linear.status[channel] != Status::ok) {
            continue;
        }
        const double* layers = snr + channel * rows;
        const double* zf = &linear.snr[channel * n_tx];
        for (int stream = 0; stream < n_tx; ++stream) {
            double least = layers[stream];
            for (int row = stream; row < rows; row += n_tx) {
                least = std::min(least, layers[row]);
            }
            ours[stream] += snr_in_db(least);
            theirs[stream] += snr_in_db(zf[stream]);
        }
        our_weakest += snr_in_db(*std::min_element(layers, layers + rows));
        their_weakest += snr_in_db(*std::min_element(zf, zf + n_tx));
        ++reliable;
    }

    GainOverZf gain{std::vector<float>(n_tx), std::vector<float>(n_tx)};
    for (int stream = 0; reliable > 0 && stream < n_tx; ++stream) {
        gain.post_snr[stream] =
            noise.is_silent(0) ? HUGE_VALF
                               : static_cast<float>(std::pow(10, ours[stream] / reliable / 10));
        gain.gain_db[stream] = static_cast<float>((ours[stream] - theirs[stream]) / reliable);
        gain.weakest_gain_db = static_cast<float>((our_weakest - their_weakest) / reliable);
        gain.zf_snr_db = static_cast<float>(their_weakest / reliable);
    }
    return gain;
}

} // namespace gr::mzf
