# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs a Dask cluster on loopback: prints its address and serves until stdin closes."""

import sys


def refuse_other_hosts(event, arguments):
    if event in ("socket.connect", "socket.bind") and arguments[1][0] != "127.0.0.1":
        raise SystemExit(f"{event} to {arguments[1]} would leave loopback")


if __name__ == "__main__":
    sys.addaudithook(refuse_other_hosts)
    from distributed import LocalCluster

    # Without explicit hosts, Dask listens everywhere and looks up the machine's public address.
    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
    ) as cluster:
        print(cluster.scheduler_address, flush=True)
        sys.stdin.read()
        print(sum(worker.state.executed_count for worker in cluster.workers.values()))
