"""Network amplifiers written from their protocols, which owe nothing to our drivers."""

import contextlib
import socket
import threading
import time

import numpy as np


def dribble(connection, data, seed=0):
    """Sends in pieces that end anywhere."""
    rng, at = np.random.default_rng(seed), 0
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    while at < len(data):
        connection.sendall(data[at : (at := at + rng.integers(1, 3000))])
        time.sleep(0.0005)


@contextlib.contextmanager
def running(work):
    def quietly():
        with contextlib.suppress(OSError):
            work()

    thread = threading.Thread(target=quietly, daemon=True)
    thread.start()
    yield
    thread.join(10)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


@contextlib.contextmanager
def otb(data, dials):
    """Sends `data` after the first command. Gives its port, and a list of all that it hears."""
    heard, server = [], socket.create_server(("127.0.0.1", 0))
    port = server.getsockname()[1]

    def dial():
        for _ in range(500):
            with contextlib.suppress(ConnectionRefusedError):
                return socket.create_connection(("127.0.0.1", port))
            time.sleep(0.01)

    def work():
        with dial() if dials else server.accept()[0] as connection:
            heard.append(connection.recv(99))
            dribble(connection, data)
            heard.extend(iter(lambda: connection.recv(99), b""))

    if dials:
        server.close()
    with server, running(work):
        yield port, heard


def _trigno_servers():
    while True:
        first = free_port()
        with contextlib.suppress(OSError), contextlib.ExitStack() as stack:
            ports = (first + offset for offset in (0, 3, 4))
            servers = [stack.enter_context(socket.create_server(("127.0.0.1", p))) for p in ports]
            stack.pop_all()
            return first, servers


#: Slots 3 and 7 are paired, and take the first two columns. Only slot 7 has motion sensors.
ANSWERS = {
    "FRAME INTERVAL?": "0.0135",
    "MAX SAMPLES EMG?": "26",
    "MAX SAMPLES AUX?": "2",
    "BACKWARDS COMPATIBILITY?": "NO",
    "UPSAMPLING?": "UPSAMPLING ON",
    "ENDIANNESS?": "LITTLE",
    "START": "OK",
    "STOP": "OK",
    "QUIT": "BYE",
    **{f"SENSOR {n} PAIRED?": "YES" if n in (3, 7, 9) else "NO" for n in range(1, 17)},
    "SENSOR 9 ACTIVE?": "NO",
    "SENSOR 3 STARTINDEX?": "1",
    "SENSOR 7 STARTINDEX?": "2",
    "SENSOR 7 AUXCHANNELCOUNT?": "6",
    **{
        f"SENSOR 7 CHANNEL {n} UNITS?": u
        for n, u in enumerate(["Volts", *"ggg", *["deg/s"] * 3], 1)
    },
}


@contextlib.contextmanager
def trigno(emg, auxiliary, answers=None, rate=None):
    """With a `rate`, the EMG keeps to the clock. Gives its port, and the commands that it hears."""
    answers, heard, (port, servers) = ANSWERS | (answers or {}), [], _trigno_servers()
    sockets = contextlib.ExitStack()
    order = ">f4" if answers["ENDIANNESS?"] == "BIG" else "<f4"

    def stream():
        rows, motion = (sockets.enter_context(server.accept()[0]) for server in servers[1:])
        dribble(motion, auxiliary.astype(order).tobytes())
        started = time.monotonic()
        for first in range(0, len(emg), 27):
            time.sleep(max(0, started + first / rate - time.monotonic()) if rate else 0)
            dribble(rows, emg[first : first + 27].astype(order).tobytes(), first)

    def work():
        commands = sockets.enter_context(servers[0].accept()[0])
        commands.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        commands.sendall(b"Delsys Trigno System Digital Protocol Version 3.6.0\r\n\r\n")
        with contextlib.ExitStack() as streaming:
            for line in filter(None, map(str.strip, commands.makefile())):
                heard.append(line)
                if line == "START":
                    streaming.enter_context(running(stream))
                commands.sendall(answers.get(line, "INVALID COMMAND").encode() + b"\r\n\r\n")

    with sockets, servers[0], servers[1], servers[2], running(work):
        yield port, heard
