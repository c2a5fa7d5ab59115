id: mzf_modulus
label: Precoder's User (Modulus)
category: '[MZF]/Transmit'
flags: [python]

parameters:
- {id: user, label: This user, dtype: int, default: '0'}
## copy downlink parameters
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
- {id: output, label: Output, dtype: enum, default: bits, options: [bits, symbols, pam, index, llr, equalized], option_labels: [Bits, Symbols, PAM levels, Index, LLRs, Equalized], option_attributes: {dtype: [byte, complex, byte, byte, float, complex]}}
- {id: llr_clip, label: LLR clip, dtype: real, default: '30', hide: "${ 'part' if output == 'llr' else 'all' }"}
- {id: llr_scale, label: LLR scale, dtype: real, default: '1', hide: "${ 'none' if output == 'llr' else 'all' }"}

inputs:
- label: y
  domain: stream
  dtype: complex
  vlen: ${ subcarriers }

outputs:
- label: s
  domain: stream
  dtype: ${ output.dtype }
- id: channel
  domain: message
  optional: true

asserts:
- ${ 0 <= user < users or not "This user counts from 0 to Users - 1" }
- ${ not hasattr(order, '__len__') or not "Order is this user's alone" }
## copy downlink asserts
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
    mzf.modulus(
        ${order}, ${interval}, ${users}, ${user}, ${subcarriers}, "${method}", "${output}",
        labels=${ constellation if labels == 'constellation' else repr(str(labels)) },
        pilots=${pilots}, llr_clip=${llr_clip}, llr_scale=${llr_scale})

documentation: |-
  One user of the MIMO Precoder, whose Users, Method, Interval, Pilots and Subcarriers it must share. It finds its gain from its pilots, takes the perturbation off with a modulus, and decides. The input must begin with an interval's pilots.

  LLRs allow for the wrap, at the noise that the samples show. An interval that shows no symbols starts with an "unreliable" tag.

  Behind a MIMO Channel Estimator with one antenna, each estimate leaves on the channel port. Connect that to the precoder's.

file_format: 1
