"""Play systemd-logind's inhibitor locks, on the bus that DBUS_SYSTEM_BUS_ADDRESS names.

A lock is one end of a pipe, and lasts until every copy of that end is closed. With the argument
`remote`, locks are refused as polkit refuses them to a login over SSH.
"""

import asyncio
import os
import sys

from dbus_fast import BusType, Message
from dbus_fast.aio import MessageBus

INHIBIT = ("/org/freedesktop/login1", "org.freedesktop.login1.Manager", "Inhibit", "ssss")


async def hold(bus: MessageBus, request: Message) -> None:
    ours, theirs = os.pipe()
    await bus.send(Message.new_method_return(request, "h", [0], unix_fds=[theirs]))
    os.close(theirs)
    print("held:", " | ".join(request.body), flush=True)
    await asyncio.to_thread(os.read, ours, 1)
    print("released", flush=True)


async def main() -> None:
    bus = await MessageBus(bus_type=BusType.SYSTEM, negotiate_unix_fd=True).connect()
    locks: list[asyncio.Task[None]] = []

    def answer(request: Message) -> Message | bool:
        if (request.path, request.interface, request.member, request.signature) != INHIBIT:
            return False
        if sys.argv[1:] == ["remote"]:
            denied = "org.freedesktop.DBus.Error.AccessDenied"
            return Message.new_error(request, denied, "Permission denied")
        locks.append(asyncio.create_task(hold(bus, request)))
        return True

    bus.add_message_handler(answer)
    await bus.request_name("org.freedesktop.login1")
    print("ready", flush=True)
    await bus.wait_for_disconnect()


asyncio.run(main())
