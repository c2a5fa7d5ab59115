id: mzf_radio_source
label: MIMO Radio Source
category: '[MZF]/Radios'
flags: [python, throttle]

parameters:
## define radio parameters
- {id: radio, label: Radio, dtype: string, default: 'soapy:driver=lime'}
- {id: channels, label: Channels, dtype: int, default: '2'}
- {id: freq, label: Frequency (Hz), dtype: real, default: 2.45e9}
- {id: samp_rate, label: Sample Rate, dtype: real, default: 1e6}
- {id: gain, label: Gain (dB), dtype: real, default: '0'}
- {id: antenna, label: Antenna, dtype: string, default: '', hide: part}
- {id: clock_source, label: Clock Source, dtype: string, default: '', hide: part}
## end

outputs:
-   label: out
    domain: stream
    dtype: complex
    multiplicity: ${ channels }

asserts:
- ${ 1 <= channels <= 8 or not "Channels must be 1 to 8" }
- ${ freq >= 1e5 or not "Frequency is in hertz, as in 2.45e9" }

templates:
    imports: from gnuradio.mzf.radio import radio_source
    make: |-
        radio_source(
            radio=${radio},
            channels=${channels},
            freq=${freq},
            samp_rate=${samp_rate},
            gain=${gain},
            antenna=${antenna},
            clock_source=${clock_source},
        )
    callbacks:
    - set_freq(${freq})
    - set_gain(${gain})

documentation: |-
    Listens with any radio, set up as gr_mzf radio check sets it up: on the same connectors, and with the radio's own I/Q and DC corrections left alone, which the Soapy blocks overwrite. It says so if the radio lacks the rate, does not lock to its reference, or gives no samples.

    Radio: soapy or uhd, with its arguments, as in soapy:driver=bladerf or uhd:serial=31F.

file_format: 1
