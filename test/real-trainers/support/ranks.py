"""`python ranks.py COUNT ARGUMENTS...` runs `python ARGUMENTS...` as that many ranks, as torchrun.

torchrun's store listens on every address, and this one on loopback alone. Importing is most of a
tiny job's work, so the modules in RANKS_PRELOAD are imported once, and the ranks are forked.
"""

import importlib
import os
import runpy
import signal
import socket
import sys

from torch.distributed import TCPStore


def preload():
    for name in os.environ.get("RANKS_PRELOAD", "").split():
        importlib.import_module(name)


def become(arguments):
    if not os.environ.get("RANKS_PRELOAD"):
        os.execv(sys.executable, [sys.executable, *arguments])
    sys.argv = arguments
    runpy.run_path(arguments[0], run_name="__main__")
    sys.exit()


def launch(count, arguments):
    listener = socket.create_server(("127.0.0.1", 0))
    port = listener.getsockname()[1]
    os.environ.update(
        MASTER_ADDR="127.0.0.1",
        MASTER_PORT=str(port),
        TORCHELASTIC_USE_AGENT_STORE="True",
        TORCHELASTIC_RESTART_COUNT="0",
        GLOO_SOCKET_IFNAME="lo",
        WORLD_SIZE=str(count),
        LOCAL_WORLD_SIZE=str(count),
    )
    alive = set()
    for rank in range(count):
        pid = os.fork()
        if pid == 0:
            listener.close()
            os.environ.update(RANK=str(rank), LOCAL_RANK=str(rank))
            become(arguments)
        alive.add(pid)
    # It has a thread, so it must not exist before the forks.
    _store = TCPStore(
        "127.0.0.1",
        port,
        is_master=True,
        wait_for_workers=False,
        master_listen_fd=listener.detach(),
    )
    while alive:
        pid, status = os.wait()
        alive.discard(pid)
        if status != 0:
            for other in alive:
                os.kill(other, signal.SIGKILL)
                os.waitpid(other, 0)
            sys.exit(f"A rank ended with status {os.waitstatus_to_exitcode(status)}.")


if __name__ == "__main__":
    preload()
    launch(int(sys.argv[1]), sys.argv[2:])
