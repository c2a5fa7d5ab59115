id: mzf_ofdm_rx
label: MIMO-OFDM Receiver
category: '[MZF]/OFDM'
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
## define engine parameters
- {id: detector, label: Detector, dtype: string, default: auto, options: [auto, mzf_feedback, mzf, mzf_bitwise, mzf_successive, zf, lmmse, lar, ml, lord, ep], option_labels: [Auto, MZF with feedback, MZF, MZF bit-wise, Successive MZF, ZF, LMMSE, Lattice-aided, Exact ML, LORD, Expectation propagation]}
- {id: front_end, label: Front End, category: Options, dtype: string, default: lmmse, options: [lmmse, zf], option_labels: [LMMSE, ZF], hide: part}
- {id: solver, label: Solver, category: Options, dtype: string, default: auto, options: [auto, sphere, lll], option_labels: [Auto, Sphere (exact), LLL], hide: part}
- {id: fallback, label: Linear Fallback, category: Options, dtype: bool, default: 'True', options: ['True', 'False'], option_labels: ['Yes', 'No'], hide: part}
- {id: max_nodes, label: Max Nodes, category: Options, dtype: int, default: '100000', hide: part}
## end
## define frame parameters
- {id: layout, label: Layout, dtype: string, default: default, options: [default, renew], option_labels: [Default, RENEW (no header)], hide: "${ 'part' if layout == 'default' else 'none' }"}
- {id: fec, label: FEC (no header), dtype: raw, default: '"none"', options: ['"none"', '"1/2"', '"3/4"', '"5/6"'], option_labels: [None, Rate 1/2, Rate 3/4, Rate 5/6], hide: "${ 'all' if layout == 'default' else 'none' }"}
- {id: order, label: Modulation (no header), dtype: int, default: '16', options: ['2', '4', '16', '64', '256', '1024', '4096'], option_labels: [BPSK, QPSK, 16-QAM, 64-QAM, 256-QAM, 1024-QAM, 4096-QAM], hide: "${ 'all' if layout == 'default' else 'none' }"}
- {id: symbols, label: Symbols (no header), dtype: int, default: '0', hide: "${ 'all' if layout == 'default' else 'none' }"}
## end
## copy receiver parameters
- {id: max_passes, label: Max Passes, category: Options, dtype: raw, default: None, hide: '${ "part" if max_passes is None else "none" }'}
- {id: threads, label: Threads, category: Options, dtype: raw, default: None, hide: '${ "part" if threads is None else "none" }'}
- {id: keep_decisions, label: Keep Decisions, category: Options, dtype: bool, default: 'False', hide: part, options: ['False', 'True'], option_labels: ['No', 'Yes']}
- {id: keep_channel, label: Keep Channel, category: Options, dtype: bool, default: 'False', hide: part, options: ['False', 'True'], option_labels: ['No', 'Yes']}
- {id: constellation, label: Constellation, dtype: bool, default: 'False', hide: part, options: ['False', 'True'], option_labels: ['No', 'Yes']}
- {id: realtime, label: Realtime, category: Options, dtype: bool, default: 'False', hide: part, options: ['False', 'True'], option_labels: ['No', 'Yes']}
## end

inputs:
-   label: rx
    domain: stream
    dtype: complex
    multiplicity: ${ n_rx }

outputs:
-   label: points
    domain: stream
    dtype: complex
    multiplicity: ${ n_tx }
    hide: ${ not constellation }
-   id: pdus
    domain: message
    optional: true
-   id: frames
    domain: message
    optional: true

asserts:
- ${ 1 <= n_rx <= 64 or not "Antennas must be 1 to 64" }
- ${ 1 <= n_tx <= 8 or not "Streams must be 1 to 8" }
- ${ order in (2, 4, 16, 64, 256, 1024, 4096) or not "Modulation must be 2, 4, 16, 64, 256, 1024 or 4096" }
- ${ layout != 'renew' or 1 <= symbols <= 4096 or not "Without a header, Symbols must be those of a frame, 1 to 4096" }
## copy receiver asserts
- ${ max_passes is None or 1 <= max_passes <= 64 or not "Max Passes must be 1 to 64, or None" }
- ${ threads is None or 1 <= threads <= 64 or not "Threads must be 1 to 64, or None" }
## end
- ${ max_nodes >= 1 or not "Max Nodes must be at least 1" }
- ${ detector != 'zf' or n_rx >= n_tx or not "ZF needs as many Antennas as Streams" }

templates:
    imports: from gnuradio import mzf
    make: |-
        mzf.ofdm_rx(
            n_rx=${n_rx},
            n_tx=${n_tx},
            layout=${layout},
            fec=${fec},
            order=${order},
            symbols=${symbols},
            ## copy receiver arguments
            max_passes=${max_passes},
            threads=${threads},
            keep_decisions=${keep_decisions},
            keep_channel=${keep_channel},
            constellation=${constellation},
            realtime=${realtime},
            ## end
            ## define engine arguments
            detector=${detector}, front_end=${front_end}, solver=${solver},
            fallback=${fallback}, max_nodes=${max_nodes},
            ## end
        )

documentation: |-
    Finds and decodes the MIMO-OFDM Transmitter's frames. It corrects frequency, clock and DC offsets, nulls interferers, cancels spurs, repairs impulses, clipping and phase noise, follows a moving channel, and measures the noise and the transmitter's EVM on every frame.

    pdus: payloads whose CRC holds. frames: a dictionary of figures for every frame, such as snr_db (dB) and evm (a fraction); the MIMO Monitor shows them. points: linearly equalised symbols per stream, for a Constellation Sink.

    Layout and Streams must be the transmitter's. The header gives each frame's modulation and code rate; without one, Modulation, FEC and Symbols (per frame) must be the transmitter's too.

    Detector: Auto makes a first pass with MZF. A frame whose check fails goes on to soft ML and iterates with the decoder, for up to 8 passes. A named detector makes one pass, unless Max Passes is given.

    Receiver options:
    - Max Passes: the most passes for a frame whose check fails; by default 8 for Auto, and 1 for a named detector.
    - Threads: how many decode; by default one for each core, up to 4.
    - Keep Decisions: adds index and payload to each frame's figures.
    - Keep Channel: adds H and noise_var to each frame's figures.
    - Constellation: gives linearly equalised symbols, for plots.
    - Realtime: for a live radio: skips later passes while samples pile up, so that none are lost.
## end

file_format: 1
