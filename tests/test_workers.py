"""Worker processes, when their parent is interrupted or killed."""

import os
import signal
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")

PARENT = """
import signal, sys, time
from bayescrab.workers import Workers

signal.signal(signal.SIGINT, lambda *_: None)
pool = Workers(2)
first = pool.submit(abs, -7)
print("started", flush=True)
sys.stdin.readline()
print(first.result(), flush=True)
pool.submit(time.sleep, 600).result()
"""


def test_workers_ignore_ctrl_c_from_their_start_and_end_with_a_killed_parent():
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-c", PARENT], text=True, start_new_session=True, **pipes) as parent:
        try:
            assert parent.stdout.readline() == "started\n"
            os.killpg(parent.pid, signal.SIGINT)
            print(file=parent.stdin, flush=True)
            assert parent.stdout.readline() == "7\n"
            parent.kill()
            _, errors = parent.communicate(timeout=120)  # the workers hold these pipes open while they live
        except BaseException:
            os.killpg(parent.pid, signal.SIGKILL)
            raise
    assert "KeyboardInterrupt" not in errors
