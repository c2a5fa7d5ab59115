id: mzf_modem
label: MIMO Modem
category: '[MZF]/Radios'
flags: [python]

parameters:
- {id: station, label: Station, dtype: int, default: '0', options: ['0', '1']}
- {id: n_rx, label: Receive Antennas, dtype: int, default: '2'}
- {id: n_tx, label: Transmit Antennas, dtype: int, default: '2'}
- {id: samp_rate, label: Sample Rate, dtype: real, default: 1e6}
- {id: continuous, label: Continuous, dtype: bool, default: 'False', options: ['False', 'True'], option_labels: ['No', 'Yes']}
- {id: realtime, label: Realtime, dtype: bool, default: 'False', hide: part, options: ['False', 'True'], option_labels: ['No', 'Yes']}
- {id: key_file, label: Key File, dtype: file_open, default: '', hide: "${ 'none' if key_file else 'part' }"}
- {id: encrypt, label: Encrypt, category: Options, dtype: bool, default: 'True', options: ['True', 'False'], option_labels: ['Yes', 'No'], hide: "${ 'part' if encrypt else 'none' }"}
- {id: network, label: Network, category: Options, dtype: int, default: '0', hide: part}
- {id: queue_bytes, label: Queue (bytes), category: Options, dtype: int, default: 4 << 20, hide: part}
- {id: amplitude, label: Amplitude (RMS), category: Options, dtype: real, default: '0.2', hide: part}
- {id: length_tag_key, label: Length Tag Key, category: Options, dtype: string, default: packet_len, hide: "${ 'all' if continuous else 'part' }"}
## copy engine parameters
- {id: detector, label: Detector, dtype: string, default: auto, options: [auto, mzf_feedback, mzf, mzf_bitwise, mzf_successive, zf, lmmse, lar, ml, lord, ep], option_labels: [Auto, MZF with feedback, MZF, MZF bit-wise, Successive MZF, ZF, LMMSE, Lattice-aided, Exact ML, LORD, Expectation propagation]}
- {id: front_end, label: Front End, category: Options, dtype: string, default: lmmse, options: [lmmse, zf], option_labels: [LMMSE, ZF], hide: part}
- {id: solver, label: Solver, category: Options, dtype: string, default: auto, options: [auto, sphere, lll], option_labels: [Auto, Sphere (exact), LLL], hide: part}
- {id: fallback, label: Linear Fallback, category: Options, dtype: bool, default: 'True', options: ['True', 'False'], option_labels: ['Yes', 'No'], hide: part}
- {id: max_nodes, label: Max Nodes, category: Options, dtype: int, default: '100000', hide: part}
## end

inputs:
- {label: rx, domain: stream, dtype: complex, multiplicity: '${ n_rx }'}
- {id: pdus, domain: message, optional: true}

outputs:
- {label: tx, domain: stream, dtype: complex, multiplicity: '${ n_tx }'}
- {id: pdus, domain: message, optional: true}
- {id: frames, domain: message, optional: true}

asserts:
- ${ station in (0, 1) or not "Station is 0 at one end, and 1 at the other" }
- ${ 1 <= n_rx <= 64 or not "Receive Antennas must be 1 to 64" }
- ${ 1 <= n_tx <= 8 or not "Transmit Antennas must be 1 to 8" }
- ${ samp_rate >= 1e3 or not "Sample Rate is in samples a second, as in 1e6" }
- ${ 0 <= network <= 255 or not "Network must be 0 to 255" }

templates:
  imports: from gnuradio import mzf
  make: |-
    mzf.modem(
        ${n_rx}, ${n_tx}, ${station}, ${samp_rate}, network=${network}, queue_bytes=${queue_bytes},
        continuous=${continuous}, amplitude=${amplitude}, length_tag_key=${length_tag_key},
        realtime=${realtime}, key=${key_file} or None, encrypt=${encrypt},
        ## copy engine arguments
        detector=${detector}, front_end=${front_end}, solver=${solver},
        fallback=${fallback}, max_nodes=${max_nodes},
        ## end
    )

documentation: |-
  One end of a two-way link over 802.11 frames. Datagrams of up to 4000 bytes on pdus leave the other end's pdus once and in order. It picks the streams and the MCS by itself. Every frame is encrypted and authenticated.

  Station: 0 at one end, and 1 at the other. The two directions need two frequencies, or two simulated channels.
  Sample Rate: any, but the same at both ends.
  Continuous: zeros between the frames and no tags. Use it for radios, and behind a Throttle.
  Realtime: for a live radio; when decoding falls behind, it gives up passes and not samples.
  Key File: the same at both ends. Empty is your own, ~/.config/gr-mzf/modem.key, which is made on first use; copy it to the other host.
  Encrypt: No still authenticates, for bands where ciphers are forbidden.
  Network: tells links on the same frequencies apart.
  Queue: what may wait or be under way. Stream to PDUs is then held back; what other sources send is dropped, counted and logged.

  frames: the receiver's figures, for the MIMO Monitor. For real traffic, connect a Socket PDU block to both pdus ports, or run gr_mzf radio tunnel.

file_format: 1
