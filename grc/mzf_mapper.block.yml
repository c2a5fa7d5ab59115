id: mzf_mapper
label: QAM Mapper
category: '[MZF]/Transmit'
flags: [python]

parameters:
## copy constellation parameters
- {id: order, label: Order, dtype: raw, default: '16', options: ['2', '4', '8', '16', '32', '64', '128', '256', '1024', '4096']}
- {id: labels, label: Labels, dtype: enum, default: gray, options: [gray, natural, 3gpp, psk, apsk, cross, constellation], option_labels: [Gray QAM, Natural QAM, 3GPP QAM, PSK, APSK (DVB-S2), Cross QAM, Constellation object], hide: "${ 'part' if labels == 'gray' else 'none' }"}
- {id: constellation, label: Constellation, dtype: raw, default: None, hide: "${ 'none' if labels == 'constellation' else 'all' }"}
## end
-   id: streams
    label: Streams
    dtype: int
    default: '2'
    hide: part
- {id: length_tag_key, label: Length tag key, dtype: string, default: '', hide: "${ 'none' if length_tag_key else 'part' }"}

inputs:
-   domain: stream
    dtype: byte
    multiplicity: ${ streams }

outputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ streams }

asserts:
## copy constellation asserts
- ${ set(order if hasattr(order, '__len__') else [order]) <= set((2, 4, 8, 16, 32, 64, 128, 256, 1024, 4096)) or not "Order is the number of points, a power of two from 2 to 256, or 1024 or 4096" }
- ${ labels not in ('gray', 'natural', '3gpp') or not set(order if hasattr(order, '__len__') else [order]) & set((8, 32, 128)) or not "Order 8, 32 and 128 are no square QAM. Set Labels to PSK, APSK, Cross QAM or a Constellation object" }
- ${ set(order if hasattr(order, '__len__') else [order]) <= set(dict(apsk=(16, 32), cross=(32, 128), psk=range(257)).get(labels, range(4097))) or not "APSK has Order 16 or 32, Cross QAM 32 or 128, and PSK up to 256" }
- ${ labels != 'constellation' or constellation is not None or not "Constellation must name a Constellation Object" }
## end
- ${ not hasattr(order, '__len__') or len(order) == streams or not "Order must be one number, or a list with one for each of the Streams" }
- ${ 1 <= streams <= 64 or not "Streams must be 1 to 64" }

templates:
    imports: from gnuradio import mzf
    make: mzf.mapper(${order}, labels=${ constellation if labels == 'constellation' else repr(str(labels)) }, streams=${streams}, length_tag_key=${length_tag_key})

documentation: |-
    Maps bits to symbols of unit mean energy, with the labels that the MZF detectors undo.

    Each input takes one bit a byte, most significant first. Its output gives one symbol for every log2(Order) bits. A tag moves to the symbol that carries its bit. Order, and Constellation, may be a list with one for each stream.

    Labels: Gray is that of 802.11, with the high bits on I. PSK, APSK and cross QAM also have orders that are no square. A Constellation is an object or a list of points, and keeps its own scale.

    Length tag key names a tag that counts bits. It leaves counting symbols.

file_format: 1
