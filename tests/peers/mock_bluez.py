"""Play BlueZ with one headset, on the bus that DBUS_SYSTEM_BUS_ADDRESS names.

Every channel sends a ramp that tells the sample's index, and each command is printed. SIGUSR1
takes the headset out of reach or brings it back. SIGUSR2 swaps it for another of the same name.
"""

import asyncio
import signal
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from dbus_fast import BusType, Message, MessageType, Variant
from dbus_fast.aio import MessageBus

ADAPTER = "/org/bluez/hci0"
DEVICE = f"{ADAPTER}/dev_00_55_DA_B0_12_34"
SERVICE = f"{DEVICE}/service0010"
CHARACTERISTIC = "org.bluez.GattCharacteristic1"
PROPERTIES = "org.freedesktop.DBus.Properties"
VERSION = "00002a28-0000-1000-8000-00805f9b34fb"
GANGLION_DATA = "2d30c082-f39f-4ce6-923f-3484ea480596"
GANGLION_CONTROL = "2d30c083-f39f-4ce6-923f-3484ea480596"
RAMP_LENGTH = 1000

Notifications = list[tuple[str, bytes]]


def muse_uuid(number: int) -> str:
    return f"273e{number:04x}-4c4d-454d-96be-f03bac821358"


def packed(values: list[int], width: int) -> bytes:
    """Fields of `width` bits, most significant first."""
    bits = "".join(f"{value % 2**width:0{width}b}" for value in values)
    return int(bits, 2).to_bytes(len(bits) // 8)


def muse_packet(index: int) -> Notifications:
    counts = [1500 + (12 * index + n) % RAMP_LENGTH for n in range(12)]
    payload = ((65500 + index) % 65536).to_bytes(2) + packed(counts, 12)
    battery = [(muse_uuid(0x0B), bytes(2) + (9 * 512).to_bytes(2) + bytes(16))]
    return [(muse_uuid(n), payload) for n in (6, 5, 3, 4)] + (battery if index % 20 == 0 else [])


def athena_packet(index: int) -> Notifications:
    counts = [8000 + (4 * index + n // 4) % RAMP_LENGTH for n in range(16)]
    payload = sum(count << 14 * n for n, count in enumerate(counts)).to_bytes(28, "little")
    blocks = bytes([0x47, *bytes(40), 0x11, index % 256, 0, 0, 0]) + payload
    return [(muse_uuid(0x13), bytes([9 + len(blocks), *bytes(8)]) + blocks)]


def ganglion_count(sample: int) -> int:
    return 64 * (sample % RAMP_LENGTH)


def ganglion2_packet(index: int) -> Notifications:
    cycle, place = divmod(index, 101)
    if place == 0:
        return [
            (GANGLION_DATA, bytes(1) + packed([ganglion_count(201 * cycle)] * 4, 24) + b"ABCDEFG")
        ]
    first = 201 * cycle + 2 * place - 1
    steps = [ganglion_count(n - 1) - ganglion_count(n) for n in (first, first + 1)]
    # The lowest bit is the sign, which costs a falling field one count.
    fields = [step | (step < 0) for step in steps for _ in range(4)]
    return [(GANGLION_DATA, bytes([100 + place]) + packed(fields, 19))]


def ganglion3_packet(index: int) -> Notifications:
    # A cycle converts 201 samples, and sends 200.
    cycle, place = divmod(index, 100)
    fields = [ganglion_count(201 * cycle + 2 * place + n // 4) // 32 for n in range(8)]
    return [(GANGLION_DATA, bytes([100 + place]) + packed(fields, 19))]


@dataclass
class Headset:
    name: str
    uuids: list[str]
    start: bytes
    packets_per_s: float
    packet: Callable[[int], Notifications]
    version: bytes = b""


GANGLION = [GANGLION_DATA, GANGLION_CONTROL, VERSION]
HEADSETS = {
    "muse": Headset(
        "Muse-1234", [muse_uuid(n) for n in (1, 3, 4, 5, 6, 11)], b"\x02d\n", 256 / 12, muse_packet
    ),
    "athena": Headset(
        "MuseS-1234", [muse_uuid(n) for n in (1, 0x13, 0x14)], b"\x03L1\n", 64, athena_packet
    ),
    "ganglion2": Headset("Ganglion-1234", GANGLION, b"b", 100.5, ganglion2_packet, b"2.0.1"),
    "ganglion3": Headset(
        "Ganglion 1.3 (1234)", GANGLION, b"b", 100 * 200 / 201, ganglion3_packet, b"3.0.2"
    ),
}


def variants(**values: bool | str | list[str]) -> dict[str, Variant]:
    signatures = {bool: "b", str: "s", list: "as"}
    return {key: Variant(signatures[type(value)], value) for key, value in values.items()}


class Bluez:
    def __init__(self, bus: MessageBus, scene: str) -> None:
        self.bus, self.scene = bus, scene
        self.headset = HEADSETS.get(scene, HEADSETS["muse"])
        self.in_reach = True
        self.notifying: set[str] = set()
        self.stream: asyncio.Task[None] | None = None
        self.paths = {uuid: f"{SERVICE}/char{n:04x}" for n, uuid in enumerate(self.headset.uuids)}
        common = {"AddressType": "public", "Name": self.headset.name, "Alias": self.headset.name}
        flags = dict.fromkeys(["Paired", "Trusted", "Blocked", "LegacyPairing", "Connected"], False)
        adapter = variants(
            Address="00:01:02:03:04:05",
            Modalias="usb:v1D6Bp0246d0540",
            Powered=scene != "off",
            Discovering=False,
            **common,
        )
        device = variants(Address="00:55:DA:B0:12:34", ServicesResolved=True, **common, **flags)
        service = variants(UUID="0000fe8d-0000-1000-8000-00805f9b34fb", Primary=True)
        self.objects = {
            ADAPTER: {"org.bluez.Adapter1": adapter},
            DEVICE: {"org.bluez.Device1": device | {"RSSI": Variant("n", -60)}},
            SERVICE: {"org.bluez.GattService1": service},
        }
        for uuid, path in self.paths.items():
            properties = variants(UUID=uuid, Flags=["read", "write-without-response", "notify"])
            self.objects[path] = {CHARACTERISTIC: properties | {"MTU": Variant("q", 247)}}
        if scene == "no-adapter":
            self.objects = {}

    def toggle_reach(self) -> None:
        self.in_reach = not self.in_reach
        self.disconnect()

    def swap(self) -> None:
        self.objects[DEVICE]["org.bluez.Device1"] |= variants(Address="00:55:DA:B0:99:99")
        self.disconnect()

    def disconnect(self) -> None:
        self.notifying.clear()
        if self.stream:
            self.stream.cancel()

    async def play(self) -> None:
        began = time.monotonic()
        for index in range(sys.maxsize):
            await asyncio.sleep(began + index / self.headset.packets_per_s - time.monotonic())
            # One packet is lost on the air.
            for uuid, value in self.headset.packet(index) if index != 30 else []:
                if self.paths[uuid] in self.notifying:
                    body = [CHARACTERISTIC, {"Value": Variant("ay", value)}, []]
                    self.bus.send(
                        Message.new_signal(
                            self.paths[uuid], PROPERTIES, "PropertiesChanged", "sa{sv}as", body
                        )
                    )

    def answer(self, path: str, member: str, arguments: list[Any]) -> tuple[str, list[Any]]:
        match member:
            case "GetManagedObjects":
                return "a{oa{sa{sv}}}", [self.objects]
            case "Introspect":
                children = [child.rpartition("/") for child in self.objects]
                nodes = [f'<node name="{name}"/>' for parent, _, name in children if parent == path]
                return "s", [f"<node>{''.join(nodes)}</node>"]
            case "GetAll":
                return "a{sv}", [self.objects[path][arguments[0]]]
            case "Get":
                return "v", [self.objects[path][arguments[0]][arguments[1]]]
            case "ReadValue":
                return "ay", [self.headset.version]
            case "StartNotify":
                self.notifying.add(path)
            case "WriteValue":
                print("command", bytes(arguments[0]), flush=True)
                if arguments[0] == self.headset.start:
                    self.stream = asyncio.create_task(self.play())
            case "Disconnect":
                print("disconnected", flush=True)
                self.disconnect()
        return "", []

    def handle(self, call: Message) -> Message | bool | None:
        if call.message_type != MessageType.METHOD_CALL:
            return None
        if self.scene == "forbidden":
            return Message.new_error(call, "org.freedesktop.DBus.Error.AccessDenied", "Rejected")
        if call.member == "StartNotify" and self.scene == "hanging":
            return True
        if call.member == "Connect" and not self.in_reach:
            return Message.new_error(call, "org.bluez.Error.Failed", "le-connection-abort-by-local")
        return Message.new_method_return(call, *self.answer(call.path, call.member, call.body))


async def main() -> None:
    bus = await MessageBus(bus_type=BusType.SYSTEM).connect()
    bluez = Bluez(bus, sys.argv[1])
    bus.add_message_handler(bluez.handle)
    asyncio.get_running_loop().add_signal_handler(signal.SIGUSR1, bluez.toggle_reach)
    asyncio.get_running_loop().add_signal_handler(signal.SIGUSR2, bluez.swap)
    await bus.request_name("org.bluez")
    print("ready", flush=True)
    await bus.wait_for_disconnect()


if __name__ == "__main__":
    asyncio.run(main())
