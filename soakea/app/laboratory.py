"""The Laboratory page: ask for runs, type in their results, and see the answer so far."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from starlette.background import BackgroundTask
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from soakea.app.laboratory_fields import FormLayout, read_entries
from soakea.app.laboratory_start import start_study
from soakea.app.laboratory_studies import listed_studies, open_laboratory
from soakea.app.site import Site, body, data, download, fields
from soakea.claims.cautions import further_cautions
from soakea.files.table import TableFile
from soakea.report.laboratory import refresh_folder
from soakea.study.laboratory.desk import Laboratory, Receipt, open_runs, runs_in_words
from soakea.study.laboratory.entries import Entry
from soakea.study.laboratory.reconciling import Disagreement
from soakea.study.laboratory.sheet import sheet_of
from soakea.study.results.result import load_result

Reply = dict[str, Any]  # a `message`, and perhaps `remarks`, `notes` or a `disagreement`


def routes(site: Site) -> list[Route]:
    pages = _LaboratoryPages(site)
    actions = {
        "start": pages.start,
        "ask": pages.ask,
        "tell": pages.tell,
        "withdraw": pages.withdraw,
        "sheet": pages.tell_sheet,
    }
    return [
        Route("/laboratory", pages.show),
        Route("/laboratory/sheet", pages.sheet),
        *(Route(f"/laboratory/{name}", act, methods=["POST"]) for name, act in actions.items()),
    ]


class _LaboratoryPages:
    def __init__(self, site: Site) -> None:
        self._site = site

    def _opened(self, request: Request) -> Laboratory:
        return open_laboratory(self._site.folder, request.query_params.get("path", ""))

    async def show(self, request: Request) -> Response:
        def page(_: list[str]) -> Response:
            if "path" not in request.query_params:
                studies = listed_studies(self._site.folder)
                return self._site.page("laboratory_list.html", title="Laboratory", studies=studies)
            laboratory = self._opened(request)
            title = laboratory.file.name
            return self._site.page("laboratory.html", title=title, **self._state(laboratory))

        return await self._site.compute(page)

    async def sheet(self, request: Request) -> Response:
        def sheet(_: list[str]) -> Response:
            laboratory, decimal = self._opened(request), request.query_params.get("decimal")
            content = sheet_of(open_runs(laboratory.trials()), laboratory.problem, decimal)
            return download(f"{laboratory.file.name}-runs.csv", content)

        return await self._site.compute(sheet)

    async def start(self, request: Request) -> Response:
        form, folder = await fields(request), self._site.folder
        path = await self._site.compute(lambda _: start_study(folder, form))
        return data({"path": folder.name_of(path)})

    async def ask(self, request: Request) -> Response:
        count = (await fields(request)).get("count")

        def ask(laboratory: Laboratory) -> Reply:
            runs, _, notes = laboratory.ask(count, new=True)
            message = f"{runs_in_words(len(runs))} more to make." if runs else "No more runs."
            return {"message": message, "notes": notes}

        return await self._act(request, ask)

    async def tell(self, request: Request) -> Response:
        form = await fields(request)

        def tell(laboratory: Laboratory) -> Reply:
            entries = read_entries(form.get("rows"), laboratory.problem)
            try:
                return _reply(laboratory.tell(entries, correct=form.get("correct") is True))
            except Disagreement as error:
                advice = "somebody has told it meanwhile; reload the page to see it"
                raise ValueError(f"{error}\nNothing is saved: {advice}") from None

        return await self._act(request, tell, report=True)

    async def tell_sheet(self, request: Request) -> Response:
        content, options = await body(request), request.query_params

        def tell(laboratory: Laboratory) -> Reply:
            with tempfile.TemporaryDirectory("", ".sheet-", laboratory.file.path.parent) as home:
                (path := Path(home, "sheet")).write_bytes(content)
                reading = (options.get(key) or None for key in ("sheet", "encoding", "decimal"))
                name = options.get("name", "the sheet")
                try:
                    receipt = laboratory.tell_sheet(
                        TableFile(path, *reading), correct="correct" in options, name=name
                    )
                except Disagreement as error:
                    message = "The sheet differs from what was told before, so none of it is told."
                    return {"message": message, "disagreement": str(error).splitlines()}
            return _reply(receipt)

        return await self._act(request, tell, report=True)

    async def withdraw(self, request: Request) -> Response:
        label = str((await fields(request)).get("label"))

        def withdraw(laboratory: Laboratory) -> Reply:
            entry = Entry(place="the run", label=label, withdrawn=True)
            return _reply(laboratory.tell([entry], correct=True))

        return await self._act(request, withdraw, report=True)

    async def _act(
        self, request: Request, action: Callable[[Laboratory], Reply], report: bool = False
    ) -> Response:
        """The reply comes with the page's new state. A report is slow, and is written after it."""

        def act(said: list[str]) -> Response:
            laboratory = self._opened(request)
            reply, file = action(laboratory), laboratory.file
            if laboratory.has_begun:
                said += refresh_folder(file, report=False)[1]
                self._site.folder.changed()
            reply["notes"] = [*reply.get("notes", ()), *said]
            html = self._site.html("laboratory_state.html", **self._state(laboratory))
            response = data(reply | {"html": html})
            if report and laboratory.has_begun and "disagreement" not in reply:
                response.background = BackgroundTask(
                    self._site.compute, lambda _: refresh_folder(file)
                )
            return response

        return await self._site.compute(act)

    def _state(self, laboratory: Laboratory) -> dict[str, Any]:
        file, folder, trials = laboratory.file, self._site.folder, laboratory.trials()
        result = load_result(file.journal) if trials else None
        return {
            "path": folder.name_of(file.path),
            "run_folder": folder.name_of(file.folder),
            "budget": file.settings.budget,
            "problem": file.problem,
            "form": FormLayout(file.problem),
            "waiting": open_runs(trials),
            "finished": [trial for trial in reversed(trials) if trial.status != "pending"],
            "result": result,
            "cautions": further_cautions(result.review) if result else [],
        }


def _reply(receipt: Receipt) -> Reply:
    return {"message": str(receipt), "remarks": receipt.remarks, "notes": receipt.notes}
