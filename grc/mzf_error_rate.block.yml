id: mzf_error_rate
label: Error Rate
category: '[MZF]/Meters'
flags: [python]

parameters:
-   id: streams
    label: Streams
    dtype: int
    default: '2'
    hide: part
-   id: window
    label: Window (items)
    dtype: int
    default: '100000'

inputs:
-   label: sent
    domain: stream
    dtype: byte
    multiplicity: ${ streams }
-   label: decided
    domain: stream
    dtype: byte
    multiplicity: ${ streams }

outputs:
-   label: rate
    domain: stream
    dtype: float
    optional: true
-   id: report
    domain: message
    optional: true

asserts:
- ${ 1 <= streams <= 64 or not "Streams must be 1 to 64" }
- ${ window >= 1 or not "Window must be at least 1 item" }

templates:
    imports: from gnuradio import mzf
    make: mzf.error_rate(${streams}, window=${window})

documentation: |-
    Counts the bytes in which decisions differ from what was sent. Bits give a bit error rate, and symbol indices a symbol error rate. Counting ends with the shortest input.

    Connect report to a MIMO Monitor for a live display. It gives the totals errors and compared.

    The optional output gives the rate of all streams together over each Window items. A number sink waits for up to 16 values at a time, so use a short window and its Average.

    A Function Probe or a Python Snippet can read the totals at any time: rate() for all streams, rates() and errors() for each, and items(). reset() sets them to zero.

file_format: 1
