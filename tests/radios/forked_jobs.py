# SPDX-License-Identifier: GPL-3.0-or-later
"""The inside of `run_jobs`. The jobs mostly wait, so they run at once, and share their imports."""

import json
import multiprocessing
import os
import pkgutil
import sys
from importlib import import_module
from pathlib import Path

SECONDS = 150


def run_job(function, name, arguments):
    os.mkdir(name)
    os.chdir(name)
    output = os.open("output", os.O_WRONLY | os.O_CREAT)
    for stream in (sys.stdout, sys.stderr):
        os.dup2(output, stream.fileno())
    sys.exit(function(*arguments))


def main(driver, function, jobs):
    assert not Path("/proc/net/route").read_text().splitlines()[1:], "there is a network"
    import_module(f"gnuradio.{driver}")
    function, fork = pkgutil.resolve_name(function), multiprocessing.get_context("fork")
    processes = {
        name: fork.Process(target=run_job, args=(function, name, arguments), daemon=True)
        for name, arguments in json.loads(jobs).items()
    }
    for process in processes.values():
        process.start()
    for name, process in processes.items():
        process.join(SECONDS)
        assert process.exitcode is not None, f"{name} hangs"
    statuses = {name: process.exitcode for name, process in processes.items()}
    Path("statuses.json").write_text(json.dumps(statuses))


if __name__ == "__main__":
    main(*sys.argv[1:])
