# SPDX-License-Identifier: GPL-3.0-or-later
"""Pilots at the transmitter and estimates at the receiver, for the detector blocks."""

from typing import Any

from .. import blocks_python
from ..ofdm.training import Training
from ..options import choice, flag, integer, number
from ..value_checks import MAX_ANTENNAS, MAX_STREAMS, tag_name, whole_number


def _rhythm(n_tx: int, interval: int, pilot_length: int | None) -> tuple[int, int, int]:
    n_tx = whole_number("n_tx", n_tx, most=MAX_STREAMS)
    return (
        n_tx,
        whole_number("interval", interval, most=1 << 30),
        whole_number("pilot_length", pilot_length or 4 * n_tx, least=n_tx, most=4096),
    )


def _sync(sync: bool, sps: int, rolloff: float) -> Any:
    sps = whole_number("sps", sps, most=32)
    if flag("sync", sync):
        return blocks_python.PilotSync(sps, number("rolloff", rolloff))
    if sps > 1:
        raise ValueError(f"sps is {sps}, but only sync=True, at both ends, finds the symbol timing")
    return None


class pilot_inserter(blocks_python.pilot_inserter):
    """Puts ``pilot_length`` (default 4 n_tx) orthogonal pilots before each ``interval``.

    Args:
        sync: sends pilots that `channel_estimator` can find: at least 32, and after each interval.
        sps: samples per symbol, with ``sync``. From 2 on the pulses are root-raised cosines of
            this ``rolloff``. The output has the symbols' mean power.
    """

    def __init__(
        self,
        n_tx: int,
        interval: int,
        pilot_length: int | None = None,
        sync: bool = False,
        sps: int = 1,
        rolloff: float = 0.35,
    ) -> None:
        super().__init__(*_rhythm(n_tx, interval, pilot_length), _sync(sync, sps, rolloff))


class channel_estimator(blocks_python.channel_estimator):
    """Removes `pilot_inserter`'s pilots and tags the symbols for ``mimo_detector(csi="tag")``.

    The tag holds the least-squares ``H`` and, given more pilots than streams, ``noise_var``.
    While the antennas share an interferer it also holds ``noise_cov``, so the detector nulls it.
    ``report`` carries each interval's SNR and offsets, and the counts.

    Args:
        delay: samples to skip. Without ``sync`` the first pilot must come next, and intervals
            whose pilots are not there are marked unreliable.
        sync, sps, rolloff: the inserter's. With ``sync`` the block finds the pilots, the frequency
            offset and, for ``sps`` of 2 or more, the symbol timing. It gives whole intervals only.
    """

    def __init__(
        self,
        n_rx: int,
        n_tx: int,
        interval: int,
        pilot_length: int | None = None,
        delay: int = 0,
        tag_key: str = "channel",
        sync: bool = False,
        sps: int = 1,
        rolloff: float = 0.35,
    ) -> None:
        super().__init__(
            whole_number("n_rx", n_rx, most=MAX_ANTENNAS),
            *_rhythm(n_tx, interval, pilot_length),
            whole_number("delay", delay, least=0, most=1 << 30),
            tag_key,
            _sync(sync, sps, rolloff),
        )


class ofdm_estimator(blocks_python.ofdm_estimator):
    """Follows each antenna's FFT in gr-digital's OFDM receiver, and tags `channel` for a detector.

    It takes the sync words of ``training`` off, and undoes a carrier offset and what the pilots
    show of the phase and the sample clock. Items are vectors of ``training.fft_len``.

    Args:
        part: "header" or "payload" for that output of the Header/Payload Demux; a payload brings
            its header's tag. "frame" for all that the allocator gave, under one length tag.
        header_symbols: how many follow the sync words in a header.
        length_tag_key: the tag that counts a payload's or a frame's symbols.
    """

    def __init__(
        self,
        n_rx: int,
        training: Training,
        part: str = "frame",
        header_symbols: int = 1,
        length_tag_key: str = "frame_len",
    ) -> None:
        if not isinstance(training, Training):
            raise TypeError(f"training must be an mzf.ofdm.Training, not {training!r:.80}")
        super().__init__(
            integer("n_rx", n_rx),
            training.allocation,
            choice("part", part, blocks_python.FramePart),
            integer("header_symbols", header_symbols),
            tag_name("length_tag_key", length_tag_key),
        )
