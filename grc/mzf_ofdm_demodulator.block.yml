id: mzf_ofdm_demodulator
label: MIMO-OFDM Demodulator
category: '[MZF]/OFDM/By hand'
flags: [python]

parameters:
- id: n_rx
  label: Antennas
  dtype: int
  default: '2'
- id: n_tx
  label: Streams
  dtype: int
  default: '2'
## copy frame parameters
- {id: layout, label: Layout, dtype: string, default: default, options: [default, renew], option_labels: [Default, RENEW (no header)], hide: "${ 'part' if layout == 'default' else 'none' }"}
- {id: fec, label: FEC (no header), dtype: raw, default: '"none"', options: ['"none"', '"1/2"', '"3/4"', '"5/6"'], option_labels: [None, Rate 1/2, Rate 3/4, Rate 5/6], hide: "${ 'all' if layout == 'default' else 'none' }"}
- {id: order, label: Modulation (no header), dtype: int, default: '16', options: ['2', '4', '16', '64', '256', '1024', '4096'], option_labels: [BPSK, QPSK, 16-QAM, 64-QAM, 256-QAM, 1024-QAM, 4096-QAM], hide: "${ 'all' if layout == 'default' else 'none' }"}
- {id: symbols, label: Symbols (no header), dtype: int, default: '0', hide: "${ 'all' if layout == 'default' else 'none' }"}
## end
- id: subcarriers
  label: Data Subcarriers
  dtype: int
  default: '48'
  hide: ${ 'part' if layout in ('default', 'renew') else 'none' }

inputs:
-   label: rx
    domain: stream
    dtype: complex
    multiplicity: ${ n_rx }

outputs:
-   label: y
    domain: stream
    dtype: complex
    vlen: ${ subcarriers }
    multiplicity: ${ n_rx }

asserts:
- ${ 1 <= n_rx <= 64 or not "Antennas must be 1 to 64" }
- ${ 1 <= n_tx <= 8 or not "Streams must be 1 to 8" }
- ${ order in (2, 4, 16, 64, 256, 1024, 4096) or not "Modulation must be 2, 4, 16, 64, 256, 1024 or 4096" }
- ${ layout != 'renew' or 1 <= symbols <= 4096 or not "Without a header, Symbols must be those of a frame, 1 to 4096" }
- ${ subcarriers == 48 or layout not in ('default', 'renew') or not "This layout has 48 data subcarriers" }

templates:
    imports: from gnuradio import mzf
    make: |-
        mzf.ofdm_demodulator(
            n_rx=${n_rx},
            n_tx=${n_tx},
            layout=${layout},
            fec=${fec},
            order=${order},
            symbols=${symbols},
        )

documentation: |-
    The MIMO-OFDM Receiver up to its detector. Each output item is one OFDM symbol's data subcarriers on one antenna.

    Output 0 carries channel tags with H, noise_var, tx_evm and order: follow it with a detector whose estimates come from tags and whose Subcarriers are the layout's Data Subcarriers, and then with the MIMO-OFDM Deframer. A detector of your own must move the ofdm_frame tag to the frame's first decision.

    Layout and Streams must be the transmitter's. Without a header, so must Modulation, FEC and Symbols (per frame).

file_format: 1
