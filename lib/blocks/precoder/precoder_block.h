// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/detector/estimate_intake.h"
#include "blocks/detector/timeout_clock.h"
#include "blocks/precoder/user_reports.h"
#include "precoding/precoder.h"

#include <atomic>
#include <mutex>

namespace gr::mzf
{

/// Takes an interval of each user's symbols at a time, and gives each antenna's samples.
class precoder_block : public gr::block
{
public:
    /// `link` says how estimates come, as it does for a detector: its n_rx are the users and its
    /// n_tx the antennas. One is stale after `max_age` intervals, unless that is 0.
    precoder_block(const DetectorSettings& link, const StreamAlphabets& alphabets,
                   const PrecoderOptions& options, const Noise& noise, int max_age);

    Counts counts() const;
    /// From the next estimate on. Safe from any thread.
    void set_noise(const Noise& noise);

    bool check_topology(int ninputs, int noutputs) override;
    bool start() override;
    void forecast(int noutput_items, gr_vector_int& required) override;
    int general_work(int room, gr_vector_int& available, gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override;

private:
    void on_estimate(const pmt::pmt_t& message);
    bool awaits_estimate(std::uint64_t position);
    void update_beams(std::uint64_t position);
    std::vector<double> total_noise(const Noise& noise) const;
    Status design(const Interval& estimate);
    void send(const gr_vector_const_void_star& inputs, int first, int count,
              const gr_vector_void_star& outputs, int at);
    void place_tags(std::uint64_t position, int count, std::uint64_t offset);

    const pmt::pmt_t channel_port_ = pmt::mp("channel");
    const pmt::pmt_t gain_key_ = pmt::mp("gain");
    const pmt::pmt_t stale_reason_ = pmt::mp("stale");
    DetectorSettings link_; ///< `csi` is settled in check_topology
    const pmt::pmt_t estimate_key_ = pmt::mp(link_.tag_key);
    const LinkShape shape_;
    const bool chooses_csi_;
    const std::uint64_t max_age_; ///< in items
    Precoder precoder_;
    Alphabets alphabets_; ///< for an estimate's `order`, which changes nothing here
    DetectorTally tally_;
    std::atomic<std::uint64_t> stale_ = 0;
    AntennaInputs users_;
    Schedule schedule_;
    EstimateIntake intake_;
    UserReports reports_;
    IdleWait idle_;
    TimeoutClock clock_;
    TimeoutClock::Duration started_{};

    mutable std::mutex noise_mutex_;
    Noise noise_;

    std::vector<Beams> beams_, designed_; ///< by subcarrier
    std::vector<float> gains_;            ///< (subcarrier, user)
    pmt::pmt_t fault_;                    ///< of the newest estimate, or null
    std::uint64_t estimated_at_ = 0;
    bool has_waited_ = false;
    Samples symbols_, sent_;
};

} // namespace gr::mzf
