id: mzf_wifi_rx
label: Wi-Fi Receiver
category: '[MZF]'
flags: [python]

parameters:
-   id: n_rx
    label: Antennas
    dtype: int
    default: '2'
-   id: detector
    label: Detector
    dtype: string
    default: auto
    options: [auto, mzf_feedback, mzf, mzf_bitwise, zf, lmmse, lar, ml, lord]
    option_labels: [Auto, MZF with feedback, MZF, MZF bit-wise, ZF, LMMSE, Lattice-aided, Exact ML, LORD]
-   id: constellation
    label: Constellation Output
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: part
-   id: max_passes
    label: Max Passes
    category: Options
    dtype: raw
    default: None
    hide: ${ 'part' if max_passes is None else 'none' }
-   id: keep_channel
    label: Keep Channel
    category: Options
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: part
-   id: threads
    label: Threads
    category: Options
    dtype: raw
    default: None
    hide: part
-   id: front_end
    label: Front End
    category: Options
    dtype: string
    default: lmmse
    options: [lmmse, zf]
    option_labels: [LMMSE, ZF]
    hide: part
-   id: solver
    label: Solver
    category: Options
    dtype: string
    default: sphere
    options: [sphere, lll]
    option_labels: [Sphere (exact), LLL]
    hide: part
-   id: fallback
    label: Linear Fallback
    category: Options
    dtype: bool
    default: 'True'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
    hide: part
-   id: max_nodes
    label: Max Nodes
    category: Options
    dtype: int
    default: '100000'
    hide: part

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
- ${ max_passes is None or 1 <= max_passes <= 64 or not "Max Passes must be 1 to 64, or None" }
- ${ threads is None or 1 <= threads <= 64 or not "Threads must be 1 to 64, or None" }
- ${ max_nodes >= 1 or not "Max Nodes must be at least 1" }

templates:
    imports: from gnuradio import mzf
    make: |-
        mzf.wifi_rx(
            n_rx=${n_rx},
            detector=${detector},
            constellation=${constellation},
            max_passes=${max_passes},
            keep_channel=${keep_channel},
            threads=${threads},
            front_end=${front_end},
            solver=${solver},
            fallback=${fallback},
            max_nodes=${max_nodes},
        )

documentation: |-
    Finds and decodes 802.11a/g, n and ac frames of 1 to 4 streams in a 20 MHz channel. The input must be sampled at exactly 20 MS/s. Each frame names its own standard, MCS and streams.

    pdus: each MPDU whose FCS holds, without the FCS, for the Wi-Fi pcap Sink or gr-ieee802-11's MAC blocks. frames: a dictionary of figures for every frame, such as mcs and snr_db (dB); the MZF Meter turns them into streams. points: linearly equalised symbols of all streams, for a Constellation Sink.

    Detector: Auto makes a first pass with MZF. A frame whose check fails goes on to soft ML and iterates with the decoder, for up to 8 passes. A named detector makes one pass, unless Max Passes is given.

    Keep Channel adds H and noise_var to each frame's figures. Threads is how many decode; None is one for each core, up to 4.

file_format: 1
