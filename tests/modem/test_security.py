# SPDX-License-Identifier: GPL-3.0-or-later
"""The modem beside other links, and under an attacker who hears and sends all but has no key."""

import os
import pickle
import stat
import struct
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF
from gnuradio import mzf
from gnuradio.mzf.modem._envelope import Kind
from gnuradio.mzf.modem.header import OVERHEAD, WINDOW
from gnuradio.mzf.modem.key import load_key
from gnuradio.mzf.modem.station import IGNORED

from modem.links import KEY, KIND, STEP, Link, channel, mpdus_of

each_seed = pytest.mark.parametrize("seed", range(8))
each_mode = pytest.mark.parametrize("encrypt", [True, False])


def state_of(station):
    """All but the counts of what was ignored, and the answers that it owes to callers."""
    pairing, session = station._pairing, station._pairing.session
    own = {k: v for k, v in vars(station).items() if k not in ("envelope", "_pairing", "_counts")}
    kept = session and {k: v for k, v in vars(session).items() if not k.endswith("ing")}
    counts = {name: count for name, count in station.counts().items() if name not in IGNORED}
    return pickle.dumps((own, pairing._offer, kept, counts))


def share_the_air(*links):
    """Each end also hears all others, even while its own link is out."""
    for link in links:

        def send(burst, to, link=link, own=link.send):
            own(burst, to)
            link.hear(1 - to, mpdus_of(burst))
            for other in links:
                for end in range(2 * (other is not link)):
                    other.hear(end, mpdus_of(burst))

        link.send = send


def run_together(links, seconds):
    for _ in range(round(seconds / STEP)):
        for link in links:
            link.run(STEP)


@each_seed
@pytest.mark.parametrize("neighbour", [{"key": bytes(32)}, {"network": 7}, {}], ids=str)
def test_two_pairs_through_outages(seed, neighbour):
    links = Link(seed, loss=0.05), Link(100 + seed, loss=0.05, **neighbour)
    if not neighbour:  # With one key and one network, only who meets first makes a pair.
        run_together(links, 1)
    share_the_air(*links)
    sent = [[link.load(end, 300, 1000) for end in range(2)] for link in links]
    for out, seconds in (((), 0.2), ((0,), 1), ((), 0.1), ((0, 1), 12), ((1,), 2), ((), 6)):
        for index, link in enumerate(links):
            link.carries = lambda mode, is_out=index in out: not is_out
        run_together(links, seconds)
    assert [link.delivered for link in links] == sent
    counts = links[0].ends[0].counts()
    assert counts["restarts"] == 0
    assert min(counts["echoes"], counts["unauthentic"] + counts["foreign"]) > 50


def third_station(link, hears=lambda mpdus: True):
    """One with the pair's key and station 1's address, which end 0 hears even in an outage."""
    third, send, got = link.station(1), link.send, []

    def both(burst, to):
        send(burst, to)
        if to == 1:
            got.extend(third.receive(mpdus_of(burst), lambda: None, link.now))
            if (answer := third.transmit(link.now)) and hears(mpdus := mpdus_of(answer)):
                link.hear(0, mpdus)

    link.send = both
    return got


def test_a_neighbour_with_the_same_key_does_not_take_a_faded_peers_place():
    link = Link()
    link.run(1)
    stolen = third_station(link)
    link.run(1)
    link.carries = lambda mode: False
    sent = link.load(0, 20)
    link.run(30)
    link.carries = lambda mode: True
    link.drain()
    assert (link.delivered[0], stolen) == (sent, [])


def test_an_accept_that_was_held_up_expires():
    link, held = Link(), []
    link.run(1)
    link.carries, send = lambda mode: False, link.send
    third_station(link, lambda mpdus: mpdus[0][KIND] == Kind.CALL or held.append(mpdus))
    link.run(1)
    link.carries, link.send = lambda mode: True, send
    link.run(1)
    before = state_of(link.ends[0])
    link.now += 1
    link.hear(0, held[0])
    assert held[0][0][KIND] == Kind.ACCEPT
    assert state_of(link.ends[0]) == before


@pytest.mark.parametrize("seed", range(40))
def test_restarts_outages_changed_bits_and_replays_together(seed):
    link = Link(seed, loss=0.1, doubling=0.1, jitter=0.05 * (seed % 4) ** 3, encrypt=seed % 5 > 0)
    links, rng = (link, Link(100 + seed, key=bytes(32))), link.rng
    share_the_air(*links)
    lives = [[], []]  # what each process that an end has been was given
    sent = [[], []]
    for _ in range(25):
        end, event = rng.randrange(2), rng.randrange(5)
        sent[end] += link.load(end, 10, 40)
        link.carries = lambda mode, is_out=event == 0: not is_out
        if event == 1:
            lives[end].append(link.delivered[1 - end])
            link.ends[end], link.delivered[1 - end] = link.station(end), []
        for _ in range(rng.randrange(1, 80)):
            run_together(links, STEP)
            to, mpdus = rng.choice(link.recording)
            changed = bytearray(rng.choice(mpdus))
            changed[rng.randrange(len(changed))] ^= 1 << rng.randrange(8)
            link.hear(to, [*mpdus, bytes(changed)])
    link.carries = lambda mode: True
    last = [link.load(end, 10, 40) for end in range(2)]
    link.drain()
    for end in range(2):
        assert link.delivered[end][-10:] == last[end]
        for life in (*lives[1 - end], link.delivered[end]):
            places = [(sent[end] + last[end]).index(data) for data in life]
            assert places == sorted(set(places))
    assert links[1].delivered == [[], []]


@each_mode
@pytest.mark.parametrize("victim", ["the same", "after a silence", "restarted"])
def test_a_recording_played_again_moves_nothing(encrypt, victim):
    link = Link(encrypt=encrypt)
    for _ in range(2):
        link.ends[0] = link.station(0)
        link.load(0, 50), link.load(1, 50)
        link.drain()
    link.run(0.03)
    link.now += 0 if victim == "the same" else 100
    for _, _, end, mpdus, _ in link.flying:
        link.hear(end, mpdus)
    if victim == "restarted":
        link.ends = [link.station(end) for end in range(2)]
    link.now += 0 if victim == "the same" else 100
    link.delivered, before = [[], []], [state_of(end) for end in link.ends]
    for _, mpdus in link.recording * 2:
        for end in range(2):
            link.hear(end, mpdus, channel(np.eye(2), 3))
    assert link.delivered == [[], []]
    assert [state_of(end) for end in link.ends] == before
    assert [end.hears_peer(link.now) for end in link.ends] == [victim == "the same"] * 2


@each_mode
def test_every_changed_bit_is_counted_and_moves_nothing(encrypt):
    link = Link(encrypt=encrypt)
    link.load(0, 1, 9), link.load(1, 1, 9)
    hear, kinds = link.hear, set()

    def tampered(end, mpdus, heard=None):
        station = link.ends[end]
        for mpdu in mpdus:
            before, ignored = state_of(station), sum(map(station.counts().get, IGNORED))
            bits = int.from_bytes(mpdu)
            others = [(bits ^ 1 << bit).to_bytes(len(mpdu)) for bit in range(8 * len(mpdu))]
            others += [mpdu[:size] for size in range(len(mpdu))] + [mpdu + b"\0"]
            callers = list(station._pairing._callers)
            assert station.receive(others, lambda: heard, link.now) == []
            assert (state_of(station), station._pairing._callers) == (before, callers)
            assert sum(map(station.counts().get, IGNORED)) == ignored + len(others)
            kinds.add(mpdu[KIND])
        hear(end, mpdus, heard)

    link.hear = tampered
    link.drain()
    link.run(0.2)
    assert kinds == set(Kind)


@each_mode
def test_no_nonce_comes_twice_under_one_key(encrypt):
    link, seen = Link(loss=0.3, encrypt=encrypt), []
    secret = b"nobody else may read this"
    for end in (0, 1, 0):
        link.ends[end] = link.station(end)
        link.waiting[0] += [secret] * 40
        link.run(3)
    offers = {m[43:75] for _, mpdus in link.recording for m in mpdus if m[KIND] >= Kind.CALL}
    offers |= {pair[16:] + pair[:16] for pair in offers}
    ciphers = {pair: manuals_cipher(pair) for pair in offers}
    for _, mpdus in link.recording:
        for mpdu in mpdus:
            (pair,) = (pair for pair in offers if opens(ciphers[pair], mpdu) is not None)
            seen.append((pair, mpdu[35:43]))
    assert len(set(seen)) == len(seen) > 200
    assert any(secret in mpdu for _, mpdus in link.recording for mpdu in mpdus) != encrypt


def manuals_cipher(offers):
    return ChaCha20Poly1305(HKDF(SHA256(), 32, None, b"gr-mzf modem 2" + offers).derive(KEY))


def opens(cipher, mpdu):
    nonce, clear = bytes(4) + mpdu[35:43], 43 if mpdu[33] and mpdu[KIND] < 3 else len(mpdu) - 16
    try:
        return mpdu[43:clear] + cipher.decrypt(nonce, mpdu[clear:], mpdu[:clear])
    except Exception:
        return None


def test_the_format_is_the_manuals():
    link = Link(network=7)
    link.channel = channel(np.eye(2), 0)
    link.run(1)
    link.waiting[0].append(b"data")
    link.run(STEP)
    report, datagram = next(mpdus for to, mpdus in link.recording[::-1] if to == 1)
    addresses = "08000000 026d7a660701 026d7a660700 026d7a6607ff 0000 aaaa0300000088b5"
    assert datagram.startswith(bytes.fromhex(addresses + "02 01 00"))
    assert report.startswith(bytes.fromhex(addresses + "02 01 02"))
    cipher, frame = manuals_cipher(link.ends[0]._pairing.session.offers), link.ends[0]._frame
    assert opens(cipher, datagram) == struct.pack(">III", frame, 0, 0) + b"data"
    fields = struct.unpack(">III4h", opens(cipher, report))
    assert fields == (frame, 0, link.ends[0]._heard, pytest.approx(48, abs=1), 0, -32768, -32768)


def test_ends_that_differ_in_encryption_do_not_pair():
    link = Link()
    link.ends[1] = link.station(1, encrypt=False)
    link.load(0, 5)
    link.run(2)
    assert link.delivered == [[], []]
    assert min(end.counts()["wrong_encryption"] for end in link.ends) > 10


@each_seed
def test_no_mpdu_breaks_a_station_even_with_the_key(seed):
    link = Link(seed, queue_bytes=100_000)
    rng = link.rng
    for station in link.ends:

        def seal(cipher, kind, body, own=station.envelope.seal):
            if kind < Kind.CALL and rng.random() < 0.2:
                data = bytearray(body[: rng.choice([len(body)] * 3 + [rng.randrange(30)])])
                data += rng.randbytes(rng.choice([0, 0, 1, 200]))
                for _ in range(rng.randrange(3) * bool(data)):
                    data[rng.randrange(24) % len(data)] = rng.choice([0, 1, 128, 255])
                kind, body = rng.choice([kind, rng.randrange(8)]), bytes(data)
            return own(cipher, kind, body)

        station.envelope.seal = seal
    link.load(0, 3000), link.load(1, 3000)
    for _ in range(400):
        wild = np.full((2, 2), rng.choice([0, 1e30, np.nan, 1]))
        link.channel = channel(wild, rng.uniform(-300, 300))
        link.run(2 * STEP)
    counts = link.ends[0].counts()
    assert min(counts["malformed"], counts["delivered"]) > 0
    assert counts["waiting"] <= 100_000 // OVERHEAD
    assert len(link.ends[0]._reorderer._held) <= WINDOW


@pytest.fixture
def own_key(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "config"))
    return tmp_path / "config" / "gr-mzf" / "modem.key"


def test_the_own_key_is_made_once_and_for_the_user_alone(own_key):
    with ThreadPoolExecutor(8) as pool:
        (found,) = set(pool.map(load_key, [None] * 8))
    assert found == (own_key.read_bytes(), own_key)
    assert len(set(found[0])) > 16
    assert os.listdir(own_key.parent) == ["modem.key"]
    assert [stat.S_IMODE(p.stat().st_mode) for p in (own_key, own_key.parent)] == [0o600, 0o700]
    own_key.chmod(0o644)
    assert mzf.modem().key_file == own_key
    assert (stat.S_IMODE(own_key.stat().st_mode), own_key.read_bytes()) == (0o600, found[0])


@pytest.mark.parametrize("contents", [KEY, KEY.hex().upper().encode() + b"\r\n"])
def test_a_key_file(tmp_path, contents):
    path = tmp_path / "key"
    path.write_bytes(contents)
    path.chmod(0o644)
    with pytest.warns(UserWarning, match="chmod 600"):
        assert load_key(str(path)) == (KEY, path)


@pytest.mark.parametrize(
    ("key", "message"),
    [
        (b"s3cret", "must have 32 bytes, not 6"),
        ("s3cret" * 6, "there is no key file of that name"),
        ("s3cret horse.net", "there is no key file of that name"),
        ("/no/where.key", "there is no key file /no/where.key"),
        ("phrase", "phrase is no key file"),
    ],
)
def test_a_wrong_key_is_named_and_not_shown(tmp_path, monkeypatch, key, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "phrase").write_text("s3cret words".ljust(31) + "\n")
    with pytest.raises(ValueError, match=message) as caught:
        mzf.modem(key=key)
    assert "s3cret" not in str(caught.value)
