id: mzf_ofdm_rx
label: MIMO-OFDM Receiver
category: '[MZF]'
flags: [python]

parameters:
-   id: n_rx
    label: Antennas
    dtype: int
    default: '2'
-   id: n_tx
    label: Streams
    dtype: int
    default: '2'
-   id: detector
    label: Detector
    dtype: string
    default: mzf_feedback
    options: [mzf_feedback, mzf, mzf_bitwise, zf, lmmse, lar, ml, lord]
    option_labels: [MZF with feedback, MZF, MZF bit-wise, ZF, LMMSE, Lattice-aided, Exact ML, LORD]
-   id: fec
    label: FEC
    dtype: raw
    default: '"none"'
    options: ['"none"', '"1/2"', '"3/4"', '"5/6"']
    option_labels: [None, Rate 1/2, Rate 3/4, Rate 5/6]
-   id: layout
    label: Layout
    dtype: string
    default: default
    options: [default, renew]
    option_labels: [Default, RENEW (no header)]
    hide: ${ 'part' if layout == 'default' else 'none' }
-   id: order
    label: Modulation (no header)
    dtype: int
    default: '16'
    options: ['2', '4', '16', '64', '256', '1024', '4096']
    option_labels: [BPSK, QPSK, 16-QAM, 64-QAM, 256-QAM, 1024-QAM, 4096-QAM]
    hide: ${ 'all' if layout == 'default' else 'none' }
-   id: symbols
    label: Symbols (no header)
    dtype: int
    default: '0'
    hide: ${ 'all' if layout == 'default' else 'none' }
-   id: constellation
    label: Constellation Outputs
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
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
    multiplicity: ${ n_tx }
    hide: ${ not constellation }
-   id: pdus
    domain: message
    optional: true
-   id: frames
    domain: message
    optional: true

asserts:
- ${ 1 <= n_rx <= 64 }
- ${ 1 <= n_tx <= 8 }
- ${ order in (2, 4, 16, 64, 256, 1024, 4096) }
- ${ layout != 'renew' or 1 <= symbols <= 4096 }
- ${ max_nodes >= 1 }

templates:
    imports: from gnuradio import mzf
    make: |-
        mzf.ofdm_rx(
            n_rx=${n_rx},
            n_tx=${n_tx},
            fec=${fec},
            layout=${layout},
            order=${order},
            symbols=${symbols},
            constellation=${constellation},
            detector=${detector},
            front_end=${front_end},
            solver=${solver},
            fallback=${fallback},
            max_nodes=${max_nodes},
        )

documentation: |-
    Finds and decodes the MIMO-OFDM Transmitter's frames. It corrects frequency, clock and DC
    offsets, and measures the channel, the noise and the transmitter's EVM on every frame.

    pdus: payloads whose CRC holds. frames: a dictionary of figures for every frame; the MIMO-OFDM
    Meter turns them into streams. points: linearly equalised symbols per stream, for a
    Constellation Sink.

    FEC: any rate selects soft decisions, except with Lattice-aided and Exact ML, which have none.
    The header gives each frame's own rate.

    Layout and Streams must be the transmitter's. Without a header, so must Modulation, FEC and
    Symbols.

file_format: 1
