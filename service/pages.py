"""The console's static files."""

from __future__ import annotations

from importlib.util import find_spec
from pathlib import Path
from typing import Any

from fastapi import FastAPI, Response
from fastapi.responses import FileResponse
from fastapi.staticfiles import StaticFiles

_FOLDER = Path(__file__).parent / "console"
# plotly needs inline styles, but no inline script.
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)


class _Files(StaticFiles):
    def file_response(self, *arguments: Any, **options: Any) -> Response:
        response = super().file_response(*arguments, **options)
        # A browser that kept some modules from before an upgrade would mix them with new ones.
        response.headers["Cache-Control"] = "no-cache"
        response.headers["Content-Security-Policy"] = _POLICY
        if str(arguments[0]).endswith(".js"):
            # Some Windows registries call it plain text, which browsers refuse to run as a module.
            response.headers["Content-Type"] = "text/javascript; charset=utf-8"
        return response


def add_routes(api: FastAPI) -> None:
    plotly = find_spec("plotly")
    assert plotly and plotly.origin
    script = Path(plotly.origin).parent / "package_data" / "plotly.min.js"

    @api.api_route("/", methods=["GET", "HEAD"])
    async def console() -> FileResponse:
        headers = {"Content-Security-Policy": _POLICY, "Referrer-Policy": "no-referrer", "Cache-Control": "no-cache"}
        return FileResponse(_FOLDER / "index.html", headers=headers)

    @api.get("/console/plotly.min.js")
    async def charts() -> FileResponse:
        return FileResponse(script, media_type="text/javascript", headers={"Cache-Control": "max-age=86400"})

    api.mount("/console", _Files(directory=_FOLDER))
