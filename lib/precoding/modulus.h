// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "detection/batch.h"

namespace gr::mzf
{

/// A user's decisions, by the detectors' kernels: each block of the batch is one row of samples
/// over their gain, with a noise variance of its own. With `wraps` the row has the modulus that
/// takes a perturbation off, and its LLRs allow for that.
void decide_at_user(const Alphabet& alphabet, bool wraps, const double* noise, const Batch& batch);

} // namespace gr::mzf
