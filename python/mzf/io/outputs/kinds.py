# SPDX-License-Identifier: GPL-3.0-or-later
"""The kinds of file that gr-mzf writes. A file is replaced only by another of its own kind."""

import re
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from .pcap import FILE_HEADER


class Kind(NamedTuple):
    """``matches`` goes by a file's contents, since the name may be the very mistake."""

    name: str
    matches: Callable[[Path], bool]

    def check_replaces(self, path: Path, option: str) -> None:
        """Pipes, devices and empty files hold nothing that could be lost."""
        if path.is_file() and path.stat().st_size and not self.matches(path):
            raise ValueError(
                f"{option} would overwrite {path}, which is no {self.name}: give another name, "
                "or delete that file first"
            )


def _starts_with(pattern: bytes) -> Callable[[Path], bool]:
    def matches(path: Path) -> bool:
        with path.open("rb") as file:
            return bool(re.match(pattern, file.read(1024), re.DOTALL))

    return matches


def _holds_frames(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            names = set(archive.namelist())
    except zipfile.BadZipFile:
        return False
    return {"crc_ok.npy", "payload_length.npy"} <= names and "iq.npy" not in names


# Matplotlib signs its files, which tells an earlier plot from a photograph or a paper.
_SIGNED = (
    rb"\x89PNG.*Software\0Matplotlib|%PDF-1\.\d\n%\xac\xdc \xab\xba"
    rb"|<\?xml.*<dc:title>Matplotlib|%.*Creator: Matplotlib"
)

PLOT = Kind("plot made by Matplotlib", _starts_with(_SIGNED))
PCAP = Kind("pcap file of gr-mzf's", _starts_with(re.escape(FILE_HEADER)))
FRAMES = Kind("archive of decoded frames", _holds_frames)
BER_TABLE = Kind("table of gr_mzf ber", _starts_with(b"snr_db,detector,channels,"))
PER_TABLE = Kind("table of gr_mzf link per", _starts_with(b"link,snr_db,detector,channels,"))
MODEM_TABLE = Kind("table of gr_mzf link modem", _starts_with(b"link,snr_db,detector,mbps,"))
RUN_TABLE = Kind("table of gr_mzf radio compare", _starts_with(b"tx_gain,link,snr_db,detector,"))
GAIN_TABLE = Kind("table of gr_mzf paper's Fig. 2", _starts_with(b"pam,gain_db,share"))
CLAIMS = Kind("table of gr_mzf paper", _starts_with(rb"\| where \| the paper's claim \|"))
RADIO_REPORT = Kind("report of gr_mzf radio check", _starts_with(rb'{\s*"radios":.*"findings":'))
