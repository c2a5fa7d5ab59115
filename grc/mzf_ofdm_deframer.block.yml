id: mzf_ofdm_deframer
label: MIMO-OFDM Deframer
category: '[MZF]/OFDM/By hand'
flags: [python]

parameters:
- id: n_tx
  label: Streams
  dtype: int
  default: '2'
- id: soft
  label: Input
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: [Bits, LLRs]
## copy frame parameters
- {id: layout, label: Layout, dtype: string, default: default, options: [default, renew], option_labels: [Default, RENEW (no header)], hide: "${ 'part' if layout == 'default' else 'none' }"}
- {id: fec, label: FEC (no header), dtype: raw, default: '"none"', options: ['"none"', '"1/2"', '"3/4"', '"5/6"'], option_labels: [None, Rate 1/2, Rate 3/4, Rate 5/6], hide: "${ 'all' if layout == 'default' else 'none' }"}
- {id: order, label: Modulation (no header), dtype: int, default: '16', options: ['2', '4', '16', '64', '256', '1024', '4096'], option_labels: [BPSK, QPSK, 16-QAM, 64-QAM, 256-QAM, 1024-QAM, 4096-QAM], hide: "${ 'all' if layout == 'default' else 'none' }"}
- {id: symbols, label: Symbols (no header), dtype: int, default: '0', hide: "${ 'all' if layout == 'default' else 'none' }"}
## end

inputs:
-   label: in
    domain: stream
    dtype: ${ 'float' if soft else 'byte' }
    multiplicity: ${ n_tx }

outputs:
-   id: pdus
    domain: message
    optional: true
-   id: frames
    domain: message
    optional: true

asserts:
- ${ 1 <= n_tx <= 8 or not "Streams must be 1 to 8" }
- ${ order in (2, 4, 16, 64, 256, 1024, 4096) or not "Modulation must be 2, 4, 16, 64, 256, 1024 or 4096" }
- ${ layout != 'renew' or 1 <= symbols <= 4096 or not "Without a header, Symbols must be those of a frame, 1 to 4096" }

templates:
    imports: from gnuradio import mzf
    make: |-
        mzf.ofdm_deframer(
            n_tx=${n_tx},
            soft=${soft},
            layout=${layout},
            fec=${fec},
            order=${order},
            symbols=${symbols},
        )

documentation: |-
    The MIMO-OFDM Receiver after its detector: it decodes each stream's decisions and checks the CRC. Input 0 needs the MIMO-OFDM Demodulator's ofdm_frame tag on each frame's first item.

    Input: bits, one to a byte, or LLRs in nats, positive for 1. Use LLRs for coded frames.

    pdus: payloads whose CRC holds. frames: a dictionary of figures for every frame.

    Layout and Streams must be the transmitter's. Without a header, so must Modulation, FEC and Symbols (per frame).

file_format: 1
