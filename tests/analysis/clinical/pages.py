"""A user's hand on the interactive page."""

import shlex

# Where on the screen the page draws a point of the image.
LOCATE = """([x, y]) => {
    const plot = [...Bokeh.index.all_views()].find(view => view.model.type == "Figure")
    const box = plot.canvas_view.el.getBoundingClientRect()
    return [box.x + plot.frame.x_scale.compute(x), box.y + plot.frame.y_scale.compute(y)]
}"""


def write_command(image, batch):
    return shlex.join(["measure", str(image), *batch.flags()])


def click(page, point, then):
    page.mouse.click(*page.evaluate(LOCATE, point))
    page.get_by_text(then).wait_for()
    page.wait_for_timeout(400)  # a quicker second click would be a double one


def wait_for_image(page, name):
    page.get_by_role("heading", name=name, exact=True).wait_for()
    page.locator(".bk-Figure").wait_for()
    page.wait_for_timeout(500)
