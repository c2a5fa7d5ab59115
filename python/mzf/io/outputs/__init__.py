# SPDX-License-Identifier: GPL-3.0-or-later
"""What gr-mzf writes: archives of frames, pcap files and pipes."""
