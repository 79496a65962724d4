"""Keeps the browser's address and its history in step with a session's view."""

from dataclasses import replace
from urllib.parse import urlencode

import panel as pn
import param
from panel.custom import JSComponent

from analysis.explorer.session import Session
from analysis.explorer.view import View


def requested_view() -> View:
    """The view in the address that the present visitor asked for."""
    return View.from_query(urlencode(pn.state.session_args, doseq=True))


class Address(JSComponent):
    """Shows nothing. A new choice adds to the history, and a move in time replaces its entry."""

    entry = param.Dict()
    _esm = """
    export function render({ model }) {
      const show = ({ query, is_new }) => {
        if (query === location.search) return;
        history[is_new ? "pushState" : "replaceState"]({}, "", query);
      };
      model.on("entry", () => show(model.entry));
      addEventListener("popstate", () => model.send_msg(location.search));
      show({ query: model.entry.query, is_new: false });
    }"""

    def __init__(self, session: Session) -> None:
        super().__init__(height=0, margin=0)  # type: ignore[no-untyped-call]
        self._session, self._choice = session, replace(session.view, step=None)
        self._is_going_back = False
        session.listen(self._show)

    def _show(self) -> None:
        view = self._session.view
        before, self._choice = self._choice, replace(view, step=None)
        is_new = before != self._choice and not self._is_going_back
        self.entry = {"query": view.query(), "is_new": is_new}

    def _handle_msg(self, data: str) -> None:
        self._is_going_back = True
        try:
            self._session.open(View.from_query(data))
        finally:
            self._is_going_back = False
