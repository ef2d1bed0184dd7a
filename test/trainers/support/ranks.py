"""`python ranks.py COUNT ARGUMENTS...` runs `python ARGUMENTS...` as that many ranks, as torchrun.

torchrun's store listens on every address, and this one on loopback alone.
"""

import os
import socket
import subprocess
import sys

from torch.distributed import TCPStore

count, *arguments = sys.argv[1:]
listener = socket.create_server(("127.0.0.1", 0))
port = listener.getsockname()[1]
store = TCPStore(
    "127.0.0.1", port, is_master=True, wait_for_workers=False, master_listen_fd=listener.detach()
)
shared = {
    **os.environ,
    "MASTER_ADDR": "127.0.0.1",
    "MASTER_PORT": str(port),
    "TORCHELASTIC_USE_AGENT_STORE": "True",
    "TORCHELASTIC_RESTART_COUNT": "0",
    "GLOO_SOCKET_IFNAME": "lo",
    "WORLD_SIZE": count,
    "LOCAL_WORLD_SIZE": count,
}
ranks = [
    subprocess.Popen([sys.executable, *arguments], env={**shared, "RANK": n, "LOCAL_RANK": n})
    for n in map(str, range(int(count)))
]
alive = {rank.pid: rank for rank in ranks}
while alive:
    pid, status = os.wait()
    del alive[pid]
    if status != 0:
        for rank in alive.values():
            rank.kill()
            rank.wait()
        sys.exit(f"A rank ended with status {os.waitstatus_to_exitcode(status)}.")
