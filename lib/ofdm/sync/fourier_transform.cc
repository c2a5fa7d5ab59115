// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/sync/fourier_transform.h"

#include <fftw3.h>

#include <algorithm>

namespace gr::mzf::ofdm
{
namespace
{

// GNU Radio's own FFTs share the planner, and know of no lock of ours. They also refuse their
// saved wisdom, and then overwrite it, if a plan was made before FFTW's threads were set up.
[[maybe_unused]] const bool kIsPlannerReady = [] {
    fftwf_init_threads();
    fftwf_make_planner_thread_safe();
    return true;
}();

} // namespace

FourierTransform::FourierTransform(int size, Direction direction)
    : input_(hwy::AllocateAligned<Sample>(size)), output_(hwy::AllocateAligned<Sample>(size))
{
    if (!input_ || !output_) {
        throw std::bad_alloc();
    }
    std::fill_n(input_.get(), size, Sample());
    fftwf_plan_with_nthreads(1); // The last FFT block may have asked for more.
    // A plan that was chosen by timing would round differently from run to run.
    plan_ = fftwf_plan_dft_1d(size, reinterpret_cast<fftwf_complex*>(input_.get()),
                              reinterpret_cast<fftwf_complex*>(output_.get()),
                              direction == forward ? FFTW_FORWARD : FFTW_BACKWARD, FFTW_ESTIMATE);
}

FourierTransform::~FourierTransform()
{
    fftwf_destroy_plan(plan_);
}

const Sample* FourierTransform::run()
{
    fftwf_execute(plan_);
    return output_.get();
}

} // namespace gr::mzf::ofdm
