id: mzf_wifi_rx
label: Wi-Fi Receiver
category: '[MZF]/Wi-Fi'
flags: [python]

parameters:
- id: n_rx
  label: Antennas
  dtype: int
  default: '2'
## copy engine parameters
- {id: detector, label: Detector, dtype: string, default: auto, options: [auto, mzf_feedback, mzf, mzf_bitwise, mzf_successive, zf, lmmse, lar, ml, lord, ep], option_labels: [Auto, MZF with feedback, MZF, MZF bit-wise, Successive MZF, ZF, LMMSE, Lattice-aided, Exact ML, LORD, Expectation propagation]}
- {id: front_end, label: Front End, category: Options, dtype: string, default: lmmse, options: [lmmse, zf], option_labels: [LMMSE, ZF], hide: part}
- {id: solver, label: Solver, category: Options, dtype: string, default: auto, options: [auto, sphere, lll], option_labels: [Auto, Sphere (exact), LLL], hide: part}
- {id: fallback, label: Linear Fallback, category: Options, dtype: bool, default: 'True', options: ['True', 'False'], option_labels: ['Yes', 'No'], hide: part}
- {id: max_nodes, label: Max Nodes, category: Options, dtype: int, default: '100000', hide: part}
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
    hide: ${ not constellation }
-   id: pdus
    domain: message
    optional: true
-   id: frames
    domain: message
    optional: true

asserts:
- ${ 1 <= n_rx <= 64 or not "Antennas must be 1 to 64" }
## copy receiver asserts
- ${ max_passes is None or 1 <= max_passes <= 64 or not "Max Passes must be 1 to 64, or None" }
- ${ threads is None or 1 <= threads <= 64 or not "Threads must be 1 to 64, or None" }
## end
- ${ max_nodes >= 1 or not "Max Nodes must be at least 1" }

templates:
    imports: from gnuradio import mzf
    make: |-
        mzf.wifi_rx(
            n_rx=${n_rx},
            ## copy receiver arguments
            max_passes=${max_passes},
            threads=${threads},
            keep_decisions=${keep_decisions},
            keep_channel=${keep_channel},
            constellation=${constellation},
            realtime=${realtime},
            ## end
            ## copy engine arguments
            detector=${detector}, front_end=${front_end}, solver=${solver},
            fallback=${fallback}, max_nodes=${max_nodes},
            ## end
        )

documentation: |-
    Finds and decodes 802.11a/g, n and ac frames of 1 to 4 streams in a 20 MHz channel. The input must be sampled at exactly 20 MS/s (802.11p: 10 or 5), and an rx_rate tag that says otherwise gives a warning. Each frame names its own standard, MCS and streams.

    pdus: each MPDU whose FCS holds, without the FCS, for the Wi-Fi pcap Sink or gr-ieee802-11's MAC blocks. frames: a dictionary of figures for every frame, such as mcs and snr_db (dB); the MIMO Monitor shows them. points: linearly equalised symbols of all streams, for a Constellation Sink.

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
