// SPDX-License-Identifier: GPL-3.0-or-later
// The numbers by which the receiver chooses its next step. Those from a sweep were chosen with
// `gr_mzf link per` and `link speed`, or with the faults of tests/ofdm, as the ones that save the
// most time and lose no more frames.
#pragma once

namespace gr::mzf::ofdm
{

// Margins, in dB: how far the SNR could fall before the channel's capacity is under the frame's
// rate.

/// Above this, soft MZF is enough. Below it, successive MZF saves later passes. From a sweep.
inline constexpr float kLinearMarginDb = 10;
/// Below this, successive MZF mostly fails, and a frame's failure is mostly the noise's doing.
/// From a sweep.
inline constexpr float kSuccessiveMarginDb = 7;
/// Below this, hardly a frame holds without the decoder's feedback. From a sweep.
inline constexpr float kFeedbackMarginDb = 5;
/// No decoder comes this near to capacity, with a code and without. From the codes' known gaps.
inline constexpr float kLeastCodedMarginDb = 1;
inline constexpr float kLeastUncodedMarginDb = 4;
/// If the training has this much and the payload little, the payload holds a burst, which no
/// detector overcomes before it is mended. From a sweep.
inline constexpr float kBurstMarginDb = 14;
/// A fault other than phase noise takes no more than this off the training's margin. From a sweep.
inline constexpr float kMostFaultDb = 8;

// Lag, from 0 for none to 1 for the largest backlog. From `link speed --paced`.

/// Frames under this margin cost the most and fail the most, so they go first.
inline constexpr float kShedMarginDb = 2.5F;
inline constexpr float kShedDbPerLag = 6;
/// From this lag on, collisions are left unresolved.
inline constexpr float kCollisionLag = 0.25F;
/// From this lag on, frames get fewer passes, down to one.
inline constexpr float kFewerPassesLag = 0.75F;

// Passes. A repair costs several of them, so it waits for more the less there is to suggest a
// fault. From a sweep.

inline constexpr int kPassesBeforePhaseRepair = 1;
inline constexpr int kPassesBeforeLikelyRepair = 2;
inline constexpr int kPassesBeforeRepair = 4;
/// After so many, the decoder's progress tells how far it will get.
inline constexpr int kPassesForTrend = 3;

// The decoder's confidence, from 0 to 1: the mean square of its soft bits. From a sweep.

/// In plain noise, hardly a frame holds that cannot reach this. More streams rise for longer.
inline constexpr float kNeededConfidence = 0.9F;
inline constexpr float kNeededConfidenceOverTwoStreams = 0.75F;
/// Above this, the check may well hold, so the quicker decoder goes first.
inline constexpr float kSureConfidence = 0.995F;
/// The share of its last rise that the confidence is expected to make in each further pass.
inline constexpr float kFurtherRise = 0.5F;

// Errors, as ratios of energies. From the faults of tests/ofdm.

/// The pilots' noise over the training's, from which a fault is likely.
inline constexpr float kNoisyPilots = 1.4F;
/// The training's error across the signal over that along it, from which it is phase noise. Noise
/// alone passes this in about one training of a thousand on one antenna.
inline constexpr float kPhaseNoiseRatio = 2.2F;
/// A symbol's error over the usual, from which it counts less.
inline constexpr float kHit = 3;
/// Likewise, from which it is hit by more than wrong decisions, and may show an interferer.
inline constexpr float kHardHit = 8;
/// The share of the error that moving gains must remove to be a large fault.
inline constexpr float kLargeGainFault = 0.08F;
/// The share by which a round of repair must change the error to be worth a pass.
inline constexpr float kLeastProgress = 0.003F;

} // namespace gr::mzf::ofdm
