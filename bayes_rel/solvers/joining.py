"""Reaching a Dask scheduler, or saying quickly why that cannot be done."""

import re
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from bayes_rel import checks
from bayes_rel.errors import InputError

PATIENCE = 5  # seconds in which a scheduler must answer


def joined(scheduler: Any) -> Any:
    """A client, from an address, a cluster or a client."""
    if hasattr(scheduler, "submit"):
        return scheduler
    if not hasattr(scheduler, "scheduler_address"):
        _knock(_checked(scheduler))
    return client_of(scheduler, 4 * PATIENCE)


def client_of(target: Any, patience: float) -> Any:
    from distributed import Client

    return Client(target, timeout=patience, set_as_default=False, direct_to_workers=False)


def _checked(address: Any) -> str:
    form = r"([a-z]+://)?([\w.-]+|\[[\da-fA-F:.]+\]):(\d{1,5})"
    found = re.fullmatch(form, address) if isinstance(address, str) else None
    if not found or not 0 < int(found[3]) < 2**16:
        raise InputError(
            f"{checks.shown(address)} is not an address. Give the one that the scheduler prints, "
            "as in tcp://HOST:PORT."
        )
    return found[0]


def _knock(address: str) -> None:
    """Dask's own client waits for ever on a port that accepts and then says nothing."""
    import asyncio

    from distributed import Security, rpc

    async def ask() -> None:
        options = Security().get_connection_args("client")
        async with rpc(address, timeout=PATIENCE, connection_args=options) as server:
            identity = await asyncio.wait_for(server.identity(), 1.2 * PATIENCE)
        if identity["type"] != "Scheduler":
            raise ValueError(f"a {identity['type'].lower()} is there")

    try:
        with ThreadPoolExecutor(1) as aside:  # a notebook's own thread has a loop already
            aside.submit(asyncio.run, ask()).result()
    except Exception as error:
        cause = str(error.__cause__ or error).rpartition(": ")[2] or "it stays silent"
        raise InputError(
            f'no Dask scheduler answers at {address} ({cause[:200]}). Start one with "dask '
            'scheduler", and give the address that it prints.'
        ) from None
