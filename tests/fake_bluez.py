"""Enough of BlueZ, on a private bus, for btleplug to scan, connect and stream."""

import asyncio
import os
import subprocess
import threading
import time
from contextlib import contextmanager

from dbus_fast import Message, MessageType, Variant
from dbus_fast.aio import MessageBus

from myocross.devices._virtual import performer_of

ADAPTER = "/org/bluez/hci0"
DEVICE, CHARACTERISTIC = "org.bluez.Device1", "org.bluez.GattCharacteristic1"
PROPERTIES = "org.freedesktop.DBus.Properties"
_RW, _N = ["read", "write"], ["notify"]


def myo_uuid(short):
    return f"d506{short}-a904-deb9-4748-2c7f4a124842"


#: For each role, its UUID and flags. Those of the two boards are made up.
GATT = {
    "myo": {
        "command": (myo_uuid("0401"), ["write"]),
        "imu": (myo_uuid("0402"), _N),
        "battery": ("00002a19-0000-1000-8000-00805f9b34fb", ["read", "notify"]),
        **{f"emg{i}": (myo_uuid(f"0{i + 1}05"), _N) for i in range(4)},
    },
    **{
        name: {
            role: (f"{0xF0 - i:08x}-1111-2222-3333-444444444444", flags)
            for i, (role, flags) in enumerate(
                {
                    "command": ["write"],
                    "status": ["read", "notify"],
                    "gain": _RW,
                    "atc": _N,
                    **own,
                }.items()
            )
        }
        for name, own in {
            "apollux": {"threshold": _RW, "emg": _N},
            "armband": {"id": ["read"], "gesture": _N},
        }.items()
    },
}


@contextmanager
def private_bus(folder):
    (folder / "bus.conf").write_text(
        f"<busconfig><listen>{os.environ['DBUS_SYSTEM_BUS_ADDRESS']}</listen><auth>EXTERNAL</auth>"
        '<policy context="default"><allow send_destination="*"/><allow receive_sender="*"/>'
        '<allow own="*"/></policy></busconfig>'
    )
    command = ["dbus-daemon", "--nofork", "--print-address", f"--config-file={folder / 'bus.conf'}"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as daemon:
        assert daemon.stdout.readline()
        try:
            yield
        finally:
            daemon.terminate()


def _variants(**values):
    kinds = {str: "s", bool: "b", int: "n", list: "as", bytes: "ay"}
    return {name: Variant(kinds[type(value)], value) for name, value in values.items()}


class Peripheral:
    """Backed by a `Virtual` device, or else by whatever the test passes to `notify`."""

    def __init__(self, bluez, kind, address, name, virtual):
        self.bluez, self.address, self.virtual = bluez, address, virtual
        self.player = performer_of(virtual).start()[0] if virtual else None
        self.path = f"{ADAPTER}/dev_{address.replace(':', '_')}"
        self.paths = {
            role: f"{self.path}/service0010/char{i + 17:04x}" for i, role in enumerate(GATT[kind])
        }
        self.written, self.subscribed, self.on_subscribe = [], set(), lambda role: None
        self.reachable, self.connected = True, False
        #: How many more tries to connect are aborted.
        self.aborts = 0
        flags = dict.fromkeys(
            ["Paired", "Connected", "ServicesResolved", "Trusted", "Blocked", "LegacyPairing"],
            False,
        )
        service = myo_uuid("0001") if kind == "myo" else "000000a0-1111-2222-3333-444444444444"
        about = _variants(
            Address=address, AddressType="public", Alias=name, RSSI=-61, UUIDs=[service], **flags
        )
        bluez.objects[f"{self.path}/service0010"] = {
            "org.bluez.GattService1": _variants(UUID=service, Primary=True)
        }
        for role, (uuid, flags) in GATT[kind].items():
            bluez.objects[self.paths[role]] = {
                CHARACTERISTIC: _variants(UUID=uuid, Flags=flags, Value=b"")
            }
        bluez.objects[self.path] = {DEVICE: about}

    def notify(self, role, value):
        self.bluez.loop.call_soon_threadsafe(self.send, role, value)

    def send(self, role, value):
        self.bluez.change(self.paths[role], CHARACTERISTIC, Value=bytes(value))

    def switch_off(self):
        """BlueZ keeps the device, but not its signal strength."""
        self.reachable = False
        del self.bluez.objects[self.path][DEVICE]["RSSI"]

    def drop(self):
        self.bluez.loop.call_soon_threadsafe(self.link, False)

    def link(self, up):
        self.connected = up
        if not up:
            self.subscribed.clear()
            if self.player:
                self.player.disconnect()
        self.bluez.change(self.path, DEVICE, Connected=up, ServicesResolved=up)

    def call(self, message):
        role = next((r for r, path in self.paths.items() if path == message.path), None)
        if message.member == "Connect" and (self.aborts > 0 or not self.reachable):
            self.aborts -= 1
            return Message.new_error(
                message, "org.bluez.Error.Failed", "le-connection-abort-by-local"
            )
        if message.member in ("Connect", "Disconnect"):
            self.link(message.member == "Connect")
        elif message.member == "ReadValue":
            return Message.new_method_return(
                message, "ay", [self.player.read(role) if self.player else b"\1"]
            )
        elif message.member == "WriteValue":
            self.written.append((role, bytes(message.body[0])))
            if self.player:
                self.player.write(*self.written[-1])
        else:
            on = message.member == "StartNotify"
            (self.subscribed.add if on else self.subscribed.discard)(role)
            if self.player:
                self.player.subscribe(role, on)
            if on:
                self.on_subscribe(role)
        return Message.new_method_return(message)

    async def play(self):
        started, played = time.monotonic(), 0.0
        while True:
            await asyncio.sleep(0.005)
            while played < (time.monotonic() - started) * self.virtual.speed:
                played += self.tick
                for _, role, value in self.player.advance(self.tick):
                    self.send(role, value) if role else self.link(False)

    @property
    def tick(self):
        track = performer_of(self.virtual).setup.tracks[0]
        return track["packet"] / track["fs"]


class BlueZ:
    def __init__(self):
        names = dict.fromkeys(["Name", "Alias"], "test")
        about = _variants(
            Address="00:00:00:00:00:01",
            AddressType="public",
            Modalias="usb:v1234p5678d0001",
            Powered=True,
            Discovering=False,
            **names,
        )
        self.objects = {ADAPTER: {"org.bluez.Adapter1": about}}
        self.peripherals, self.tasks, self.error = [], [], None
        self.loop = asyncio.new_event_loop()
        self.thread = threading.Thread(target=self.loop.run_forever, daemon=True)

    def run(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self.loop).result(10)

    def __enter__(self):
        async def start():
            self.bus = await MessageBus(os.environ["DBUS_SYSTEM_BUS_ADDRESS"]).connect()
            self.bus.add_message_handler(self.answer)
            await self.bus.request_name("org.bluez")

        self.thread.start()
        self.run(start())
        return self

    def __exit__(self, *_):
        async def stop():
            for task in self.tasks:
                task.cancel()
            await self.bus.release_name("org.bluez")
            self.bus.disconnect()

        self.run(stop())
        self.loop.call_soon_threadsafe(self.loop.stop)
        self.thread.join()
        self.loop.close()

    def add(self, kind, virtual=None, name="band"):
        async def make():
            peripheral = Peripheral(
                self, kind, f"00:11:22:33:44:{0xA0 + len(self.peripherals):02X}", name, virtual
            )
            self.peripherals.append(peripheral)
            if virtual:
                self.tasks.append(asyncio.create_task(peripheral.play()))
            return peripheral

        return self.run(make())

    def change(self, path, interface, **values):
        self.objects[path][interface] |= (changed := _variants(**values))
        self.bus.send(
            Message.new_signal(
                path, PROPERTIES, "PropertiesChanged", "sa{sv}as", [interface, changed, []]
            )
        )

    def answer(self, message):
        if message.message_type != MessageType.METHOD_CALL:
            return None
        if self.error:
            return Message.new_error(message, self.error, "refused")
        path, member, body = message.path, message.member, message.body
        if member == "GetManagedObjects":
            return Message.new_method_return(message, "a{oa{sa{sv}}}", [self.objects])
        if member == "Introspect":
            children = [p.rpartition("/")[2] for p in self.objects if p.rpartition("/")[0] == path]
            nodes = "".join(f'<node name="{child}"/>' for child in children)
            own = "".join(f'<interface name="{name}"/>' for name in self.objects[path])
            return Message.new_method_return(message, "s", [f"<node>{own}{nodes}</node>"])
        if member == "GetAll":
            return Message.new_method_return(message, "a{sv}", [self.objects[path][body[0]]])
        if member == "Get":
            if body[1] not in self.objects[path][body[0]]:
                return Message.new_error(message, "org.freedesktop.DBus.Error.InvalidArgs", "no")
            return Message.new_method_return(message, "v", [self.objects[path][body[0]][body[1]]])
        for peripheral in self.peripherals:
            if path.startswith(peripheral.path):
                return peripheral.call(message)
        return Message.new_method_return(message)
