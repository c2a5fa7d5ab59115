id: mzf_q_optimizer
label: MZF q Optimizer
category: '[MZF]/Detection/By hand'
flags: [python, cpp]

parameters:
## copy link parameters
- {id: n_rx, label: Antennas, dtype: int, default: '2'}
- {id: n_tx, label: Streams, dtype: int, default: '2'}
- {id: space_time, label: Space-time code, dtype: enum, default: none, options: [none, alamouti], option_labels: [None, Alamouti], hide: "${ 'part' if space_time == 'none' else 'none' }"}
## end
## copy constellation parameters
- {id: order, label: Order, dtype: raw, default: '16', options: ['2', '4', '8', '16', '32', '64', '128', '256', '1024', '4096']}
- {id: labels, label: Labels, dtype: enum, default: gray, options: [gray, natural, 3gpp, psk, apsk, cross, constellation], option_labels: [Gray QAM, Natural QAM, 3GPP QAM, PSK, APSK (DVB-S2), Cross QAM, Constellation object], hide: "${ 'part' if labels == 'gray' else 'none' }"}
- {id: constellation, label: Constellation, dtype: raw, default: None, hide: "${ 'none' if labels == 'constellation' else 'all' }"}
## end
## copy optimizer parameters
- {id: detector, label: Detector, dtype: string, default: mzf_feedback, options: [mzf_feedback, mzf, mzf_bitwise, mzf_successive, zf, lmmse, lar, ml, lord, ep], option_labels: [MZF with feedback, MZF, MZF bit-wise, Successive MZF, ZF, LMMSE, Lattice-aided, Maximum likelihood, LORD, Expectation propagation]}
- {id: adapt, label: Learn from samples, dtype: bool, default: 'True', hide: "${ 'part' if adapt else 'none' }"}
- {id: noise_var, label: Noise variance, dtype: raw, default: '0', hide: "${ 'part' if adapt and isinstance(noise_var, (int, float)) and noise_var == 0 else 'none' }"}
- {id: tx_evm, label: Transmitter EVM, dtype: real, default: '0', hide: "${ 'part' if tx_evm == 0 else 'none' }"}
- {id: noise_cov, label: Noise covariance, category: Advanced, dtype: raw, default: None, hide: part}
- {id: front_end, label: Front end, category: Advanced, dtype: enum, default: lmmse, options: [lmmse, zf], option_labels: [LMMSE, ZF], hide: "${ 'all' if detector in ('zf', 'lmmse') else 'part' }"}
- {id: solver, label: q solver, category: Advanced, dtype: enum, default: auto, options: [auto, sphere, lll], option_labels: [Auto, Sphere (exact), LLL], hide: "${ 'part' if detector in ('mzf_feedback', 'mzf', 'mzf_bitwise') else 'all' }"}
- {id: scaled_modulus, label: Scaled modulus, category: Advanced, dtype: bool, default: 'False', hide: "${ 'part' if detector in ('mzf_feedback', 'mzf', 'mzf_bitwise') else 'all' }"}
- {id: fallback, label: Fall back to linear, category: Advanced, dtype: bool, default: 'True', hide: "${ 'part' if detector in ('mzf_feedback', 'mzf', 'mzf_bitwise') else 'all' }"}
- {id: max_nodes, label: Max nodes, category: Advanced, dtype: int, default: '100000', hide: part}
- {id: threads, label: Optimizer threads, category: Advanced, dtype: int, default: '1', hide: part}
## end
- id: subcarriers
  label: Subcarriers
  dtype: int
  default: '1'
  hide: ${ 'part' if subcarriers == 1 else 'none' }
- id: occupied
  label: Occupied
  category: Advanced
  dtype: raw
  default: None
  hide: ${ 'all' if subcarriers == 1 and occupied is None else 'part' }
- id: output
  label: Output
  category: Advanced
  dtype: enum
  default: bits
  options: [bits, symbols, pam, index, llr, equalized]
  option_labels: [Bits, Symbols, PAM levels, Index, LLRs, Equalized]
  option_attributes:
    dtype: [byte, complex, byte, byte, float, complex]
  hide: part
- {id: shifted, label: Shifted FFT, category: Advanced, dtype: bool, default: 'True', hide: "${ 'part' if occupied is not None else 'all' }"}

inputs:
- id: channel
  domain: message

outputs:
- id: weights
  domain: message
- id: report
  domain: message
  optional: true
- id: q
  domain: message
  optional: true

asserts:
## copy link asserts
- ${ 1 <= n_rx <= 256 or not "Antennas must be 1 to 256" }
- ${ 1 <= n_tx <= 64 or not "Streams must be 1 to 64" }
- ${ space_time == 'none' or (n_rx <= 128 and n_tx <= 32) or not "Alamouti's code takes up to 128 Antennas and 32 Streams" }
- ${ 1 <= subcarriers <= 8192 or not "Subcarriers must be 1 to 8192" }
- ${ occupied is None or (len(occupied) > 0 and hasattr(occupied[0], '__len__')) or 0 < len(occupied) == len(set(occupied) & set(range(subcarriers))) or not "Occupied must be None, different indices from 0 to Subcarriers - 1, or the allocator's list of lists, such as ((-2, -1, 1, 2),)" }
- ${ not hasattr(order, '__len__') or len(order) == n_tx or not "Order must be one number, or a list with one for each of the Streams" }
- ${ not hasattr(order, '__len__') or 2 not in order or len(set(order)) == 1 or not "BPSK cannot be mixed with other orders" }
- ${ output != 'index' or max(order if hasattr(order, '__len__') else [order]) <= 256 or not "The Index output is a byte, so Order must be 256 or less" }
## end
## copy constellation asserts
- ${ set(order if hasattr(order, '__len__') else [order]) <= set((2, 4, 8, 16, 32, 64, 128, 256, 1024, 4096)) or not "Order is the number of points, a power of two from 2 to 256, or 1024 or 4096" }
- ${ labels not in ('gray', 'natural', '3gpp') or not set(order if hasattr(order, '__len__') else [order]) & set((8, 32, 128)) or not "Order 8, 32 and 128 are no square QAM. Set Labels to PSK, APSK, Cross QAM or a Constellation object" }
- ${ set(order if hasattr(order, '__len__') else [order]) <= set(dict(apsk=(16, 32), cross=(32, 128), psk=range(257)).get(labels, range(4097))) or not "APSK has Order 16 or 32, Cross QAM 32 or 128, and PSK up to 256" }
- ${ labels != 'constellation' or constellation is not None or not "Constellation must name a Constellation Object" }
## end
## copy optimizer asserts
- ${ detector in ('mzf_feedback', 'mzf', 'mzf_bitwise', 'mzf_successive', 'zf', 'lmmse', 'lar', 'ml', 'lord', 'ep') or not "Detector must be one from the list, or a variable that holds its name, such as 'lord'" }
- ${ detector in ('zf', 'lmmse', 'lord', 'ml', 'ep') or not (labels in ('apsk', 'cross') or (labels == 'psk' and order not in (2, 4)) or order in (8, 32, 128)) or not "This Detector needs square QAM. Choose LORD, Maximum likelihood, Expectation propagation, LMMSE or ZF" }
- ${ output != 'llr' or detector != 'lar' or not "The lattice-aided detector gives no LLRs. Choose another" }
- ${ n_tx <= n_rx or detector == 'lmmse' or (detector != 'zf' and front_end == 'lmmse') or not "ZF cannot separate more streams than antennas. Use the LMMSE front end and a noise level" }
- ${ not isinstance(noise_var, (int, float)) or noise_var >= 0 or not "Noise variance is a linear power of 0 or more, so 20 dB of SNR is 0.01" }
- ${ 0 <= tx_evm < 1 or not "Transmitter EVM is a fraction under 1, so 5 % is 0.05" }
- ${ max_nodes >= 1 or not "Max nodes must be at least 1" }
- ${ threads >= 1 or not "Optimizer threads must be at least 1" }
## end

templates:
  imports: from gnuradio import mzf
  make: |-
    mzf.q_optimizer(
        ${n_rx}, ${n_tx}, ${order}, ${subcarriers}, output="${output}", occupied=${occupied},
        shifted=${shifted}, space_time="${space_time}",
        labels=${ constellation if labels == 'constellation' else repr(str(labels)) },
        ## copy optimizer arguments
        detector=${detector}, front_end="${front_end}", solver="${solver}",
        scaled_modulus=${scaled_modulus}, fallback=${fallback}, max_nodes=${max_nodes},
        noise_var=${noise_var}, noise_cov=${noise_cov}, tx_evm=${tx_evm}, threads=${threads},
        adapt=${adapt},
        ## end
    )
  callbacks:
  - set_noise_var(${noise_var})
  - set_noise_cov(${noise_cov})
  - set_tx_evm(${tx_evm})
  - set_detector(${detector})

cpp_templates:
  ## copy C++ linking
  link: ['gnuradio::gnuradio-mzf']
  packages: ['gnuradio-mzf']
  translations: {'True': 'true', 'False': 'false'}
  ## end
  includes: ['#include <gnuradio/mzf/q_optimizer.h>']
  declarations: gr::mzf::q_optimizer::sptr ${id};
  make: |-
    {
    gr::mzf::OptimizerSettings settings;
    ## copy C++ link settings
    <% from gnuradio.mzf.blocks import _cpp_settings as cpp %>\
    settings.n_rx = ${n_rx};
    settings.n_tx = ${n_tx};
    settings.subcarriers = ${subcarriers};
    settings.${cpp.order(order)};
    settings.labels = ${cpp.labels(labels, constellation, order, n_tx)};
    settings.occupied = ${cpp.occupied(occupied, subcarriers, shifted)};
    settings.space_time = gr::mzf::SpaceTime::${space_time};
    settings.output = gr::mzf::Output::${output};
    ## end
    settings.options.detector = gr::mzf::detector_named(${cpp.text(detector)});
    settings.options.front_end = gr::mzf::FrontEnd::${front_end};
    settings.options.solver = gr::mzf::Solver::${'automatic' if solver == 'auto' else solver};
    settings.options.scaled_modulus = ${scaled_modulus};
    settings.options.fallback = ${fallback};
    settings.options.max_nodes = ${max_nodes};
    settings.options.adapt = ${adapt};
    settings.noise = ${cpp.noise(noise_var, noise_cov, tx_evm)};
    settings.threads = ${threads};
    this->${id} = gr::mzf::q_optimizer::make(settings);
    }
  callbacks:
  - <% from gnuradio.mzf.blocks import _cpp_settings as cpp %>set_noise(${cpp.noise(noise_var, noise_cov, tx_evm)})
  - <% from gnuradio.mzf.blocks import _cpp_settings as cpp %>set_detector(gr::mzf::detector_named(${cpp.text(detector)}))

documentation: |-
  The per-channel half of MIMO Detector: finds the weights, with MZF's integer q-vectors, for each estimate.

  Connect the channel output of Apply Weights here, and weights back to it. Antennas, Streams and Subcarriers must match that block's.

  Other blocks may send estimates straight to the channel port if the detector takes its estimates from Messages. Only those use Order, Output, Labels and Occupied as set here.

  With Learn from samples, Apply Weights measures the noise and improves H, and the values here are only its starting point.

  Noise variance is a linear power per complex sample: a number, or one per antenna. Transmitter EVM is a fraction of RMS amplitude (0.05 is 5 %). The report port gives SNR per stream, the gain over ZF, and counts. The q port gives each estimate's offset, q and post_snr.

file_format: 1
