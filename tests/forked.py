"""Runs the command line in copies of one process that has imported it, which spares a second each.

`python -S forked.py SOCKET WORDS...` stands in for `jaxrna WORDS...`. A copy gets its streams,
folder and environment, but not its signals or limits: tests of those start a new process.
"""

import json
import os
import socket
import sys

_IMPORTED = (
    *("jaxrna.cli", "jaxrna.api.pairwise", "jaxrna.api.pipeline", "jaxrna.host.hsa.method"),
    *("pydantic.fields", "pydantic.type_adapter", "scipy.optimize"),
)
_READ_AT_START = "JAX_", "XLA_", "PYTHONH", "PYTHONIO", "PYTHONPATH", "PYTHONU", "LANG", "LC_"


def _settings(env):
    return {key: x for key, x in env.items() if key.startswith(_READ_AT_START)}


def _ask(path, *words):
    with socket.socket(socket.AF_UNIX) as server:
        server.connect(path)
        socket.send_fds(server, [b"."], [0, 1, 2])
        server.sendall(json.dumps([words, dict(os.environ), os.getcwd()]).encode() + b"\n")
        return int(server.recv(16))


def _become(client):
    """Returns in a copy that is set up for the client's command. Its parent reports the status."""
    streams = socket.recv_fds(client, 1, 3)[1]
    with client.makefile() as lines:
        words, env, folder = json.loads(lines.readline())
    if copy := os.fork():
        client.send(b"%d" % os.waitstatus_to_exitcode(os.waitpid(copy, 0)[1]))
        os._exit(0)
    client.close()
    for number, stream in enumerate(streams):
        os.dup2(stream, number)
        os.close(stream)
    os.chdir(folder)
    if _settings(env) != _settings(os.environ):
        os.execve(sys.executable, [sys.executable, "-m", "jaxrna", *words], env)
    os.environ.clear()
    os.environ.update(env)
    sys.argv[1:] = words


def _serve(listener):
    import gc
    import runpy
    import signal
    from importlib import import_module

    for name in _IMPORTED:
        import_module(name)
    gc.freeze()
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # or ended copies would pile up
    while True:
        client = listener.accept()[0]
        if not os.fork():
            break
        client.close()
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    listener.close()
    _become(client)
    runpy.run_module("jaxrna", run_name="__main__", alter_sys=True)


if __name__ == "__main__":
    if sys.argv[1].isdigit():
        _serve(socket.socket(fileno=int(sys.argv[1])))
    else:
        sys.exit(_ask(*sys.argv[1:]))
