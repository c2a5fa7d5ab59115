id: mzf_wifi_pcap_sink
label: Wi-Fi pcap Sink
category: '[MZF]/Wi-Fi'
flags: [python]

parameters:
-   id: path
    label: File
    dtype: file_save
    default: wifi.pcap

inputs:
-   id: pdus
    domain: message

asserts:
- ${ len(path) > 0 or not "File needs a name" }

templates:
    imports: from gnuradio import mzf
    make: mzf.wifi_pcap_sink(${path})

documentation: |-
    Writes the Wi-Fi Receiver's PDUs to a file for Wireshark, replacing any of that name. Each packet
    has its FCS, and a radiotap header with the rate or MCS and the SNR in dB, and the channel
    if the samples had an rx_freq tag. Its time is the radio's if they had rx_time tags, and else
    seconds from the first sample.

    Packets are written as they come. To watch them live, give a named pipe (mkfifo) and start
    wireshark -k -i PIPE, before or after the flowgraph. While the reader lags or is absent, 4 MiB of
    packets wait, and the rest are dropped with a warning.

file_format: 1
