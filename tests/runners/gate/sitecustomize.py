"""With this folder on PYTHONPATH, a run stalls after a few parts, for as long as `gate` exists.

So a test knows that the run is in mid-course, however fast the machine is.
"""

import os
import sys
import time

PARTS_BEFORE_STALLING = 2
published = []


def is_shut():
    return "gate" in os.listdir()  # NFS would remember the answer to a plain lookup


def stall(event, arguments):
    if event == "os.rename" and os.path.dirname(arguments[1]).endswith(".work/parts"):
        published.append(arguments[1])
        if len(published) > PARTS_BEFORE_STALLING and is_shut():
            open(f"stalled-{os.uname().nodename}-{os.getpid()}", "w").close()
            while is_shut():
                time.sleep(0.5)


sys.addaudithook(stall)
