"""JupyterLab in a headless Chromium, on loopback. The browser tests use it too."""

from __future__ import annotations

import contextlib
import json
import os
import secrets
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
#: JupyterLab keeps its defaults, but for asking its makers for news.
_SETTINGS = {"apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False}}
#: What is left for a page on a small laptop's screen.
_LAPTOP = {"width": 1366, "height": 660}
_IS_IDLE = (
    "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel?.status == 'idle'"
)


def chromium() -> str | None:
    names = os.environ.get("MYOCROSS_CHROMIUM", "chromium"), "chromium-browser", "google-chrome"
    return next(filter(None, map(shutil.which, names)), None)


@dataclass
class Notebook:
    page: Any

    def run(self, *cells: int) -> None:
        """Starts each cell, and does not wait for it."""
        for cell in cells:
            self.page.evaluate(
                """cell => {
                    jupyterapp.shell.currentWidget.content.activeCellIndex = cell;
                    jupyterapp.commands.execute("notebook:run-cell");
                }""",
                cell,
            )

    def command(self, name: str, **arguments: Any) -> None:
        """Starts one of JupyterLab's own commands."""
        self.page.evaluate(
            "([name, args]) => { jupyterapp.commands.execute(name, args); }", [name, arguments]
        )

    def switch_to(self, name: str) -> None:
        """Opens another notebook in this page, or brings its tab to the front."""
        self.command("docmanager:open", path=f"{name}.ipynb")
        is_in_front = f"jupyterapp.shell.currentWidget?.context?.path == '{name}.ipynb'"
        self.page.wait_for_function(f"{is_in_front} && {_IS_IDLE}")

    def value(self, expression: str) -> Any:
        """Of a Python expression in the notebook's kernel, through JSON."""
        reply = self.page.evaluate(
            """async code => {
                const kernel = jupyterapp.shell.currentWidget.sessionContext.session.kernel;
                const request = { code: "", silent: true, user_expressions: { code } };
                return (await kernel.requestExecute(request).done).content.user_expressions.code;
            }""",
            f"__import__('json').dumps({expression}).encode().hex()",
        )
        if reply["status"] != "ok":
            raise RuntimeError(f"{reply['ename']}: {reply['evalue']}")
        return json.loads(bytes.fromhex(reply["data"]["text/plain"].strip("'")))


@dataclass
class Lab:
    browser: Any
    folder: Path
    url: str
    token: str

    def write(self, name: str, cells: list[str]) -> None:
        code: dict[str, Any] = {
            "cell_type": "code",
            "metadata": {},
            "outputs": [],
            "execution_count": None,
        }
        content = {
            "cells": [code | {"id": f"c{i}", "source": text} for i, text in enumerate(cells)],
            "metadata": {"kernelspec": {"name": "python3", "display_name": "Python 3"}},
            "nbformat": 4,
            "nbformat_minor": 5,
        }
        (self.folder / f"{name}.ipynb").write_text(json.dumps(content))

    def open(
        self, name: str, cells: list[str] | None = None, workspace: str | None = None
    ) -> Notebook:
        """Opens a notebook in a page of its own. With `cells`, it is written first."""
        if cells:
            self.write(name, cells)
        page = self.browser.new_page(viewport=_LAPTOP)
        page.set_default_timeout(60_000)
        page.goto(
            f"{self.url}lab/workspaces/{workspace or name}/tree/{name}.ipynb?token={self.token}"
        )
        page.wait_for_function(_IS_IDLE)
        page.evaluate("jupyterapp.shell.collapseLeft()")
        return Notebook(page)


@contextlib.contextmanager
def lab(folder: Path) -> Iterator[Lab]:
    from playwright.sync_api import sync_playwright

    for name, settings in _SETTINGS.items():
        path = folder / "settings" / "@jupyterlab" / f"{name}.jupyterlab-settings"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(settings))
    homes = {f"JUPYTER_{name}_DIR": str(folder / name) for name in ("RUNTIME", "CONFIG", "DATA")}
    homes |= {
        f"JUPYTERLAB_{name.upper()}_DIR": str(folder / name) for name in ("settings", "workspaces")
    }
    token = secrets.token_hex()
    options = [
        "--no-browser",
        "--allow-root",
        "--ip=127.0.0.1",
        "--port=0",
        "--LabApp.expose_app_in_browser=True",
        "--LabApp.extension_manager=readonly",
        "--LabApp.news_url=",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    ]
    env = os.environ | homes | {"JUPYTER_TOKEN": token, "IPYTHONDIR": str(folder / "ipython")}
    with (
        (folder / "server.log").open("w") as log,
        subprocess.Popen(
            [sys.executable, "-m", "jupyterlab", *options],
            cwd=folder,
            env=env,
            stdout=log,
            stderr=log,
        ) as server,
    ):
        try:
            while not (
                files := [f for f in folder.glob("RUNTIME/jpserver-*.json") if f.stat().st_size]
            ):
                if server.poll() is not None:
                    raise RuntimeError((folder / "server.log").read_text())
                time.sleep(0.1)
            url = f"http://127.0.0.1:{json.loads(files[0].read_text())['port']}/"
            with sync_playwright() as playwright:
                yield Lab(
                    playwright.chromium.launch(executable_path=chromium(), args=_FLAGS),
                    folder,
                    url,
                    token,
                )
        finally:
            server.terminate()
