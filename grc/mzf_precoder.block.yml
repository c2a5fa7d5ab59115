id: mzf_precoder
label: MIMO Precoder (Beamforming)
category: '[MZF]/Transmit'
flags: [python]

parameters:
- {id: antennas, label: Antennas, dtype: int, default: '2'}
## define downlink parameters
- {id: users, label: Users, dtype: int, default: '2'}
- {id: method, label: Method, dtype: enum, default: vp, options: [vp, rzf, zf, mrt], option_labels: [Vector perturbation, Regularised ZF, ZF, Matched filter]}
- {id: interval, label: Interval (items), dtype: int, default: '1016'}
- {id: pilots, label: Pilots a user, dtype: int, default: '4', hide: part}
- {id: subcarriers, label: Subcarriers, dtype: int, default: '1', hide: "${ 'part' if subcarriers == 1 else 'none' }"}
## end
## copy constellation parameters
- {id: order, label: Order, dtype: raw, default: '16', options: ['2', '4', '8', '16', '32', '64', '128', '256', '1024', '4096']}
- {id: labels, label: Labels, dtype: enum, default: gray, options: [gray, natural, 3gpp, psk, apsk, cross, constellation], option_labels: [Gray QAM, Natural QAM, 3GPP QAM, PSK, APSK (DVB-S2), Cross QAM, Constellation object], hide: "${ 'part' if labels == 'gray' else 'none' }"}
- {id: constellation, label: Constellation, dtype: raw, default: None, hide: "${ 'none' if labels == 'constellation' else 'all' }"}
## end
- {id: noise_var, label: Noise variance, dtype: raw, default: '0', hide: "${ 'all' if method in ('zf', 'mrt') else 'part' if isinstance(noise_var, (int, float)) and noise_var == 0 else 'none' }"}
- {id: csi, label: Estimates from, dtype: enum, default: auto, options: [auto, stream, tag, message], option_labels: [H or tags, H input, Tags, Messages]}
- {id: tag_key, label: Tag key, dtype: string, default: channel, hide: "${ 'part' if csi in ('tag', 'auto') else 'all' }"}
- {id: timeout, label: Time-out (s), dtype: real, default: '0', hide: "${ 'part' if csi == 'message' else 'all' }"}
- {id: max_age, label: Max age (intervals), category: Advanced, dtype: raw, default: '256', hide: part}
- {id: solver, label: Solver, category: Advanced, dtype: enum, default: auto, options: [auto, sphere, lll], option_labels: [Auto, Sphere (exact), LLL], hide: "${ 'part' if method == 'vp' else 'all' }"}
- {id: max_nodes, label: Max nodes, category: Advanced, dtype: int, default: '100000', hide: "${ 'part' if solver == 'sphere' else 'all' }"}

inputs:
- label: s
  domain: stream
  dtype: complex
  vlen: ${ subcarriers }
  multiplicity: ${ users }
- label: H
  domain: stream
  dtype: complex
  vlen: ${ users * antennas }
  optional: ${ csi == 'auto' }
  hide: ${ csi not in ('stream', 'auto') }
- id: channel
  domain: message
  optional: true
  hide: ${ csi != 'message' }

outputs:
- label: x
  domain: stream
  dtype: complex
  vlen: ${ subcarriers }
  multiplicity: ${ antennas }

asserts:
- ${ 1 <= antennas <= 256 or not "Antennas must be 1 to 256" }
- ${ method != 'zf' or users <= antennas or not "ZF cannot keep more Users apart than there are Antennas" }
- ${ not hasattr(order, '__len__') or len(order) == users or not "Order must be one number, or a list with one for each of the Users" }
- ${ not isinstance(noise_var, (int, float)) or noise_var >= 0 or not "Noise variance is a linear power of 0 or more, so 20 dB of SNR is 0.01" }
## define downlink asserts
- ${ 1 <= users <= 64 or not "Users must be 1 to 64" }
- ${ 1 <= subcarriers <= 8192 or not "Subcarriers must be 1 to 8192" }
- ${ 1 <= interval * subcarriers <= 2**20 or not "Interval times Subcarriers must be 1 to 1048576" }
- ${ 0 <= pilots <= 256 or not "Pilots must be 0 to 256" }
- ${ method != 'vp' or not (labels in ('apsk', 'cross') or (labels == 'psk' and order not in (2, 4)) or order in (8, 32, 128)) or not "Vector perturbation needs square QAM. Choose Regularised ZF" }
## end
## copy constellation asserts
- ${ set(order if hasattr(order, '__len__') else [order]) <= set((2, 4, 8, 16, 32, 64, 128, 256, 1024, 4096)) or not "Order is the number of points, a power of two from 2 to 256, or 1024 or 4096" }
- ${ labels not in ('gray', 'natural', '3gpp') or not set(order if hasattr(order, '__len__') else [order]) & set((8, 32, 128)) or not "Order 8, 32 and 128 are no square QAM. Set Labels to PSK, APSK, Cross QAM or a Constellation object" }
- ${ set(order if hasattr(order, '__len__') else [order]) <= set(dict(apsk=(16, 32), cross=(32, 128), psk=range(257)).get(labels, range(4097))) or not "APSK has Order 16 or 32, Cross QAM 32 or 128, and PSK up to 256" }
- ${ labels != 'constellation' or constellation is not None or not "Constellation must name a Constellation Object" }
## end

templates:
  imports: from gnuradio import mzf
  make: |-
    mzf.precoder(
        ${antennas}, ${users}, ${order}, ${interval}, ${subcarriers}, "${csi}", "${method}",
        labels=${ constellation if labels == 'constellation' else repr(str(labels)) },
        noise_var=${noise_var}, pilots=${pilots}, max_age=${max_age}, tag_key=${tag_key},
        timeout=${timeout}, solver="${solver}", max_nodes=${max_nodes})
  callbacks:
  - set_noise_var(${noise_var})

documentation: |-
  Sends each single-antenna user its own stream from shared antennas. Each user takes a Precoder's User block with the same settings.

  Method: Vector perturbation, MZF's twin at the transmitter, needs far less power than the ZF methods. With one user, Matched filter is transmit beamforming (MRT).

  Each Interval leaves with a mean total power of 1, behind Pilots for each user in turn, from which the users learn their gain. With 0 Pilots the gains go in a tag, which only a simulated channel carries.

  Estimates come as they do for the MIMO Detector, shaped (users x antennas), and apply from the next interval. For feedback, choose Messages and connect each user's channel port. Until all have reported, the block sends silence; with a Time-out it waits so long first.

  Noise variance is that at the users, as a linear power. An estimate that brings its own overrides it.

  An interval whose estimate is bad, missing or older than Max age goes through the last good one, or as silence, under an "unreliable" tag.

file_format: 1
