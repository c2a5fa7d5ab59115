id: mzf_aligner
label: MIMO Aligner
category: '[MZF]/Radios'
flags: [python]

parameters:
- {id: n, label: Antennas, dtype: int, default: '2'}
- {id: sample_rate, label: Sample Rate, dtype: real, default: 1e6}

inputs:
-   label: in
    domain: stream
    dtype: complex
    multiplicity: ${ n }

outputs:
-   label: out
    domain: stream
    dtype: complex
    multiplicity: ${ n }

asserts:
- ${ 1 <= n <= 256 or not "Antennas must be 1 to 256" }
- ${ sample_rate > 0 or not "Sample Rate is in samples a second" }

templates:
    imports: from gnuradio import mzf
    make: mzf.aligner(n=${n}, sample_rate=${sample_rate})

documentation: |-
    Makes one coherent receiver of radios that share no clock. Connect an antenna to each input, and the outputs to any MIMO receiver. All come out with the time, rate and frequency of input 0, and with its tags.

    It needs no knowledge of the signal, but each antenna must hear some of what antenna 0 does, so straight cables will not do. The log says when it cannot lock.

    The radios may start a second apart, which is all that Sample Rate is for. So the first output comes a second or two late.

file_format: 1
