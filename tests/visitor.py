"""Starts `keratitis explore`, and works its page as a visitor would."""

import signal
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np

COMMAND = Path(sys.executable).with_name("keratitis")
# A figure that was replaced stays in the document for a while.
_MODEL = "name => [...Bokeh.documents[0].all_models].findLast(model => model.name == name)"
_PLACE = f"""([name, x, y]) => {{
    const view = Bokeh.index.find_one(({_MODEL})(name)), box = view.el.getBoundingClientRect();
    return [box.left + view.frame.x_scale.compute(x), box.top + view.frame.y_scale.compute(y)];
}}"""
_DRAWN = f"""name => {{
    const model = window.Bokeh?.documents[0] && ({_MODEL})(name);
    return model && Bokeh.index.find_one(model)?.has_finished();
}}"""


@contextmanager
def started(store):
    """An explorer's process, which must end without having printed any fault."""
    arguments = [COMMAND, "explore", store, "--no-browser"]
    with (
        tempfile.TemporaryFile("w+") as log,
        subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=log, text=True) as process,
    ):
        try:
            yield process
        finally:
            process.kill()
        log.seek(0)
        notices = ("Exploring", "Refusing websocket connection from Origin 'http://site.invalid'")
        faults = [line for line in log if not any(notice in line for notice in notices)]
        assert faults == [], "".join(faults)


@contextmanager
def serving(store):
    """The address of a running explorer, which Ctrl-C must then stop cleanly."""
    with started(store) as process:
        yield process.stdout.readline().strip()
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0


class Visitor:
    def __init__(self, page):
        self.page = page
        page.set_default_timeout(120_000)

    def open(self, address):
        self.page.goto(address)
        self.wait_for_figures("diagram")

    def wait_for_figures(self, *names):
        for name in names:
            self.page.wait_for_function(_DRAWN, arg=name)

    def wait_for(self, name, condition):
        """Until a JavaScript condition holds of `model`, the Bokeh model of that name."""
        self.page.wait_for_function(
            f"name => {{ const model = ({_MODEL})(name); return model && {condition} }}", arg=name
        )

    def read(self, name, expression):
        return self.page.evaluate(
            f"name => {{ const model = ({_MODEL})(name); return {expression} }}", name
        )

    def image(self, name):
        """The values of an image, and the x and y in mm of its first cell's centre."""
        values, shape, x, y, side = self.read(
            name,
            "[Array.from(model.data.image[0]), model.data.image[0].shape, "
            "model.data.x[0], model.data.y[0], model.data.side[0]]",
        )
        half = side / shape[0] / 2
        return np.reshape(np.array(values, float), shape), x + half, y + half

    def place(self, figure, x, y):
        """Where data coordinates are in the window."""
        return self.page.evaluate(_PLACE, [figure, x, y])

    def click(self, figure, x, y):
        self.page.mouse.click(*self.place(figure, x, y))

    def menu(self, label):
        return self.page.locator(f".menu-{label} select")

    def press(self, locator, share=0.5):
        """Clicks an element that far along its width."""
        box = locator.bounding_box()
        self.page.mouse.click(box["x"] + share * box["width"], box["y"] + box["height"] / 2)

    def slide(self, share):
        self.press(self.page.locator(".step .noUi-base"), share)
