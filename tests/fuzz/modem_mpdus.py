# SPDX-License-Identifier: GPL-3.0-or-later
"""Fuzzes what the modem makes of an MPDU, as it comes and sealed with the right key.

It needs atheris. With tests/ on PYTHONPATH: python tests/fuzz/modem_mpdus.py -max_total_time=300
"""

import sys

import atheris

with atheris.instrument_imports(include=["gnuradio.mzf.modem"]):
    from gnuradio.mzf.modem._envelope import OFFER_BYTES, Kind, offers_in

    from modem.links import Link


def one_input(data):
    source = atheris.FuzzedDataProvider(data)
    link = Link(encrypt=source.ConsumeBool())
    link.load(0, 3, 9), link.load(1, 3, 9)
    link.run(0.01 * source.ConsumeIntInRange(1, 12))
    peer, station = link.ends
    while source.remaining_bytes():
        way, kind = source.ConsumeIntInRange(0, 3), source.ConsumeIntInRange(0, 255)
        body = source.ConsumeBytes(source.ConsumeIntInRange(0, 200))
        if way == 0:
            mpdu = link.recording[0][1][0][:kind] + body
            assert station.receive([mpdu], lambda: None, link.now) == []
        elif way == 1:
            body = body[:OFFER_BYTES] + (body[OFFER_BYTES:] or station._pairing._offer)
            cipher = peer.envelope.cipher(*offers_in(body))
            link.hear(1, [peer.envelope.seal(cipher, Kind.CALL + kind % 3, body)])
        elif way == 2 and peer._pairing.session:
            link.hear(1, [peer.envelope.seal(peer._pairing.session.outgoing, kind, body)])
        else:
            link.now += kind / 100
            link.run(0.02)


if __name__ == "__main__":
    atheris.Setup(sys.argv, one_input)
    atheris.Fuzz()
