"""Imports once, then runs a job for each line of JSON that it reads, and prints its exit code."""

import json
import os
import sys

from ranks import launch, preload

preload()
for line in sys.stdin:
    job = json.loads(line)
    pid = os.fork()
    if pid == 0:
        log = os.open(job["log"], os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o644)
        os.dup2(log, 1)
        os.dup2(log, 2)
        os.environ.update(job["env"])
        os.chdir(job["cwd"])
        launch(job["ranks"], job["args"])
        sys.exit()
    print("exit", os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]), flush=True)
