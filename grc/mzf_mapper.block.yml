id: mzf_mapper
label: QAM Mapper
category: '[MZF]/Flat link'
flags: [python]

parameters:
-   id: order
    label: Order
    dtype: raw
    default: '16'
    options: ['2', '4', '16', '64', '256', '1024', '4096']
    option_labels: [BPSK, QPSK, 16-QAM, 64-QAM, 256-QAM, 1024-QAM, 4096-QAM]
-   id: labels
    label: Labels
    dtype: enum
    default: gray
    options: [gray, natural, constellation]
    option_labels: [Gray, Natural, Constellation object]
    hide: part
-   id: constellation
    label: Constellation
    dtype: raw
    default: None
    hide: ${ 'none' if labels == 'constellation' else 'all' }
-   id: streams
    label: Streams
    dtype: int
    default: '2'
    hide: part

inputs:
-   domain: stream
    dtype: byte
    multiplicity: ${ streams }

outputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ streams }

asserts:
- ${ set(order if hasattr(order, '__len__') else [order]) <= set((2, 4, 16, 64, 256, 1024, 4096)) or not "Order is the number of points, one of 2, 4, 16, 64, 256, 1024 and 4096" }
- ${ not hasattr(order, '__len__') or len(order) == streams or not "Order must be one number, or a list with one for each of the Streams" }
- ${ 1 <= streams <= 16 or not "Streams must be 1 to 16" }
- ${ labels != 'constellation' or constellation is not None or not "Constellation must name a Constellation Object" }

templates:
    imports: from gnuradio import mzf
    make: mzf.mapper(${order}, labels=${ constellation if labels == 'constellation' else repr(str(labels)) }, streams=${streams})

documentation: |-
    Maps bits to symbols of unit mean energy, with the labels that the MZF detectors undo.

    Each input takes one bit a byte, most significant first. Its output gives one symbol for every log2(Order) bits. A tag moves to the symbol that carries its bit. Order, and Constellation, may be a list with one for each stream.

    Labels: Gray is that of 802.11, with the high bits on I. A constellation object must form a square grid, and keeps its own scale.

file_format: 1
