id: mzf_monitor
label: MIMO Monitor
category: '[MZF]/Meters'
flags: [python, need_qt_gui]

parameters:
-   id: constellations
    label: Constellations
    dtype: raw
    default: '0'
-   id: links
    label: Sources
    dtype: raw
    default: '1'
    hide: ${ 'part' if links == 1 else 'none' }
-   id: layout
    label: OFDM Layout
    dtype: string
    default: default
    options: [default, renew]
    option_labels: [Default, RENEW]
    hide: part
-   id: gui_hint
    label: GUI Hint
    dtype: gui_hint
    hide: part

inputs:
-   label: points
    domain: stream
    dtype: complex
    multiplicity: ${ len(constellations) if isinstance(constellations, (list, tuple)) else constellations }
    hide: ${ not constellations }
-   id: in
    domain: message
    multiplicity: ${ len(links) if isinstance(links, (list, tuple)) else links }

asserts:
- ${ (len(constellations) if isinstance(constellations, (list, tuple)) else constellations) in range(65) or not "Constellations must be 0 to 64, or a list of titles in quotes" }
- ${ (len(links) if isinstance(links, (list, tuple)) else links) in range(1, 5) or not "Sources must be 1 to 4, or a list of names in quotes" }

templates:
    imports: from gnuradio import mzf
    make: |-
        mzf.monitor(constellations=${constellations}, sources=${links}, layout=${layout})
        ${gui_hint() % 'self.{}.qwidget()'.format(id)}

documentation: |-
    One panel for a link: its figures with their units, its faults, and SNR, throughput and errors over the last minute. It says so when nothing arrives.

    Connect a receiver's frames to "in", or the report of a detector, a channel estimator or Error Rate. Blocks of one link can share the port. From a detector's q port it shows q, and plots what the rows give before the modulus. With Keep Channel on in a receiver, it also plots the channel across subcarriers; OFDM Layout must then be that receiver's.

    Constellations: how many complex inputs to plot, or a list of their titles. A receiver has such outputs once its Constellation is on.

    Sources: how many links to compare, or a list of their names, such as ["LMMSE", "Auto"]. Each gets a port, a column and a colour.

    With GUI Hint empty, the panel takes all the room below the controls.

file_format: 1
