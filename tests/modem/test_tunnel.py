# SPDX-License-Identifier: GPL-3.0-or-later
"""`gr_mzf radio tunnel`, in network namespaces that lead nowhere else."""

import hashlib
import random
import shutil
import signal
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

from commands import GR_MZF, run
from flowgraphs import wait_until

NAMESPACE = ["unshare", "--map-root-user", "--net"]
TCP_SERVER = """
import hashlib, socket
server = socket.create_server(("10.9.0.2", 5001))
print("ready", flush=True)
connection = server.accept()[0]
connection.sendall(hashlib.sha256(connection.makefile("rb").read()).hexdigest().encode())
"""
TCP_CLIENT = """
import random, socket
client = socket.create_connection(("10.9.0.2", 5001), 60)
client.sendall(random.Random(1).randbytes(1_000_000))
client.shutdown(socket.SHUT_WR)
print(client.makefile().read())
"""
UDP_SERVER = """
import socket
server = socket.socket(type=socket.SOCK_DGRAM)
server.bind(("127.0.0.1", 6000))
print("ready", flush=True)
while True:
    data, sender = server.recvfrom(9999)
    server.sendto(data.upper(), sender)
"""
UDP_CLIENT = """
import socket
client = socket.socket(type=socket.SOCK_DGRAM)
client.settimeout(60)
for data in (bytes(4001), b"one", b"x" * 4000, b"two"):
    client.sendto(data, ("127.0.0.1", 52000))
print([client.recv(9999)[-4:] for _ in range(3)])
"""
TWO_CLIENTS = """
import socket
clients = {name: socket.socket(type=socket.SOCK_DGRAM) for name in "ab"}
for number in range(3):
    for name, client in clients.items():
        client.settimeout(60)
        client.sendto(f"{name}{number}".encode(), ("127.0.0.1", 52000))
for client in clients.values():
    print(*(client.recv(99).decode() for _ in range(3)))
"""
FLOOD = """
import socket
client = socket.socket(type=socket.SOCK_DGRAM)
for _ in range(20_000):
    client.sendto(bytes(1000), ("127.0.0.1", 52000))
"""


def final_counts(process, log):
    process.send_signal(signal.SIGINT)
    assert process.wait(60) == 0
    pairs = map(str.split, log.read_text().splitlines()[-1].split(", "))
    return {name: int(count) for name, count in pairs}


class Host:
    """A network namespace, and the programs in it."""

    def __init__(self, stack, folder):
        self.stack, self.folder, self.prefix = stack, folder, NAMESPACE
        holder, _ = self.start("sh", "-c", "ip link set lo up && echo ready && exec sleep 600")
        self.prefix = ["nsenter", f"--target={holder.pid}", "-U", "-n", "--preserve-credentials"]

    def start(self, *command, until="ready"):
        log = self.folder / f"log-{len(list(self.folder.iterdir()))}"
        output = self.stack.enter_context(log.open("w"))
        process = subprocess.Popen([*self.prefix, *command], stdout=output, stderr=output)
        self.stack.enter_context(process)
        self.stack.callback(process.kill)
        wait_until(lambda: until in log.read_text() or process.poll() is not None, 60)
        assert process.poll() is None, log.read_text()
        return process, log

    def tunnel(self, station, *traffic):
        radio = f"--radio=sim:air={self.folder},snr=22"
        command = GR_MZF, "radio", "tunnel", radio, f"--station={station}", *traffic
        return self.start(*command, until="Ctrl-C")

    def run(self, *command, **options):
        return run(*self.prefix, *command, **options)


def need(*command):
    if not shutil.which("ip") or subprocess.run([*NAMESPACE, *command]).returncode:
        pytest.skip(f"a network namespace here cannot run `{' '.join(command)}`")


@pytest.fixture
def hosts():
    need("ip", "link", "set", "lo", "up")
    # A socket's path must be short.
    with TemporaryDirectory() as folder, ExitStack() as stack:
        yield Host(stack, Path(folder)), Host(stack, Path(folder))


def test_ping_and_tcp_cross_and_survive_a_restart(hosts):
    need("ip", "tuntap", "add", "mode", "tun")
    for station, host in enumerate(hosts):
        host.run("ip", "tuntap", "add", "mode", "tun", "name", "mzf0")
        host.run("ip", "address", "add", f"10.9.0.{station + 1}/24", "dev", "mzf0")
        host.run("ip", "link", "set", "mzf0", "up")
        process, log = host.tunnel(station, "--tun=mzf0")
    ping = "ping", "-c3", "-i0.2", "-w60", "-s1400", "10.9.0.2"
    assert "icmp_seq=1 " in hosts[0].run(*ping)

    process.send_signal(signal.SIGINT)
    assert process.wait(60) == 0
    assert "delivered" in log.read_text().splitlines()[-1]
    hosts[1].tunnel(1, "--tun=mzf0")
    hosts[1].start(sys.executable, "-c", TCP_SERVER)
    digest = hashlib.sha256(random.Random(1).randbytes(1_000_000)).hexdigest()
    assert hosts[0].run(sys.executable, "-c", TCP_CLIENT).strip() == digest


def test_udp_is_answered_and_a_station_runs_once(hosts):
    _, log = hosts[0].tunnel(0, "--udp")
    hosts[1].tunnel(1, "--udp-to=6000")
    hosts[1].start(sys.executable, "-c", UDP_SERVER)
    assert hosts[0].run(sys.executable, "-c", UDP_CLIENT).strip() == "[b'ONE', b'XXXX', b'TWO']"
    assert "4001 bytes" in log.read_text()
    assert "127.0.0.1:52000" in hosts[0].run("ss", "-uln")
    again = GR_MZF, "radio", "tunnel", f"--radio=sim:air={hosts[0].folder}", "--station=0"
    assert "cannot use 127.0.0.1:52000" in hosts[0].run(*again, "--udp", status=1)
    assert "already runs" in hosts[1].run(*again, "--udp", status=1)


def test_udp_to_hears_only_its_address_and_outlives_its_absence(hosts):
    hosts[0].tunnel(0, "--udp")
    process, log = hosts[1].tunnel(1, "--udp-to=6000")
    # A connected socket is not among those that listen.
    assert not hosts[1].run("ss", "-Huln").strip()
    hosts[0].run("bash", "-c", "echo early > /dev/udp/127.0.0.1/52000")
    wait_until(lambda: "nobody listens at 127.0.0.1:6000" in log.read_text(), 60)
    hosts[1].start(sys.executable, "-c", UDP_SERVER)
    assert "ONE" in hosts[0].run(sys.executable, "-c", UDP_CLIENT)
    counts = final_counts(process, log)
    assert (counts["delivered"], counts["undelivered"]) == (3, 1)


def test_each_udp_client_gets_its_own_answers(hosts):
    hosts[0].tunnel(0, "--udp")
    hosts[1].tunnel(1, "--udp-to=6000")
    hosts[1].start(sys.executable, "-c", UDP_SERVER)
    answers = hosts[0].run(sys.executable, "-c", TWO_CLIENTS).splitlines()
    assert answers == ["A0 A1 A2", "B0 B1 B2"]


def test_what_overflows_the_socket_is_counted(hosts):
    process, log = hosts[0].tunnel(0, "--udp")
    process.send_signal(signal.SIGSTOP)
    hosts[0].run(sys.executable, "-c", FLOOD)
    process.send_signal(signal.SIGCONT)
    wait_until(lambda: hosts[0].run("ss", "-Huln").split()[1] == "0", 60)
    wait_until(lambda: "no link: accepted" in log.read_text(), 60)
    counts = final_counts(process, log)
    assert counts["accepted"] + counts["dropped"] == 20_000


def test_a_raised_mtu_and_a_deleted_device(hosts):
    need("ip", "tuntap", "add", "mode", "tun")
    for station, host in enumerate(hosts):
        host.run("ip", "tuntap", "add", "mode", "tun", "name", "mzf0")
        host.run("ip", "address", "add", f"10.9.0.{station + 1}/24", "dev", "mzf0")
        host.run("ip", "link", "set", "mzf0", "up", "mtu", "4000")
        process, log = host.tunnel(station, "--tun=mzf0")
    assert "3908 bytes from" in hosts[0].run("ping", "-c1", "-w60", "-s3900", "-Mdo", "10.9.0.2")
    hosts[1].run("ip", "link", "delete", "mzf0")
    assert process.wait(60) == 1
    assert log.read_text().endswith("the TUN device mzf0 was deleted\n")
    assert "ifconfig" not in log.read_text()
    hosts[1].run("ip", "tuntap", "add", "mode", "tun", "name", "mzf0")
    hosts[1].run("ip", "link", "set", "mzf0", "mtu", "9000")
    assert "has an MTU of 9000" in hosts[1].run(*process.args[len(hosts[1].prefix) :], status=1)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("", "give either --tun"),
        ("--udp --tun a", "give either --tun"),
        ("--udp 70000", "not '70000'"),
        ("--tun a/b", "not 'a/b'"),
        ("--udp --key absent.key", "there is no key file absent.key"),
        ("--udp --rate 20", "not 20"),
    ],
)
def test_a_mistake_is_named(gr_mzf, arguments, cause):
    assert cause in gr_mzf(f"radio tunnel --radio sim --station 0 {arguments}", status=1)
