id: mzf_stream_to_pdus
label: Stream to PDUs
category: '[MZF]/OFDM'
flags: [python]

parameters:
-   id: size
    label: Bytes per PDU
    dtype: int
    default: '1000'

inputs:
-   domain: stream
    dtype: byte

outputs:
-   id: pdus
    domain: message

asserts:
- ${ size >= 1 or not "Bytes per PDU must be at least 1" }

templates:
    imports: from gnuradio import mzf
    make: mzf.stream_to_pdus(${size})

documentation: |-
    Cuts a stream of bytes into PDUs for a transmitter. When the stream ends, what is left follows as
    one shorter PDU, so that a file keeps its tail.

    A MIMO-OFDM frame holds up to 4095 bytes. Messages cannot hold a source back: for a file of more
    than 64 MiB, put a Throttle in front, at under the link's rate.

file_format: 1
