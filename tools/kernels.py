"""Kernels that start as copies of one process, which has already imported the libraries.

Importing them takes longer than most pages do. Each page still gets a fresh process of its own.
"""

import multiprocessing
import os
from typing import Any

from jupyter_client import AsyncKernelManager
from jupyter_client.provisioning import LocalProvisioner


def _serve(arguments: list[str], folder: str) -> None:
    from ipykernel.kernelapp import IPKernelApp

    os.chdir(folder)
    IPKernelApp.launch_instance(arguments, parent_handle=os.getppid())


class _Copy:
    """A kernel's process, with as much of `subprocess.Popen` as Jupyter uses."""

    stdin = stdout = stderr = None

    def __init__(self, arguments: list[str], folder: str) -> None:
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload(["tools.warm_up"])
        self._process = context.Process(target=_serve, args=(arguments, folder))
        self._process.start()
        self.kill, self.terminate = self._process.kill, self._process.terminate
        self.wait = self._process.join

    def poll(self) -> int | None:
        return self._process.exitcode

    def send_signal(self, signal: int) -> None:
        os.kill(self._process.pid, signal)


class _Provisioner(LocalProvisioner):
    async def launch_kernel(self, cmd: list[str], **options: Any) -> dict[str, Any]:
        self.process = _Copy(cmd[cmd.index("-f") :], str(options["cwd"]))
        return self.connection_info


class CopyingManager(AsyncKernelManager):
    """Starts each kernel as such a copy."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        os.environ.setdefault("MPLBACKEND", "module://matplotlib_inline.backend_inline")
        self.provisioner = _Provisioner(kernel_spec=self.kernel_spec, parent=self)


# Windows cannot copy a process.
Manager = (
    CopyingManager
    if "forkserver" in multiprocessing.get_all_start_methods()
    else AsyncKernelManager
)
