id: mzf_ofdm_meter
label: MIMO-OFDM Meter
# With no category it stays out of the palette, and flowgraphs that have it still open.
flags: [python]

parameters:
-   id: figures
    label: Figures
    dtype: raw
    default: '["snr_db", "evm", "packet_error_rate"]'

inputs:
-   id: frames
    domain: message

outputs:
-   label: out
    domain: stream
    dtype: float
    multiplicity: ${ len(figures) }

asserts:
- ${ isinstance(figures, (list, tuple)) and len(figures) > 0 or not "Figures must be a list of names in quotes" }

templates:
    imports: from gnuradio import mzf
    make: |-
        mzf.ofdm_meter(
            figures=${figures},
        )

documentation: |-
    Turns the receiver's frames messages into one float stream per figure, an item per frame, for
    Number and Time Sinks. The MZF Meter does so too, for any figure, and names its ports.

    Figures: any of snr_db, evm, tx_evm, frequency_offset (subcarriers), clock_offset (ppm),
    condition_number, gain_db (over ZF) and packet_error_rate (last 100 packets).

file_format: 1
