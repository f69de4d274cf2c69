"""What only a kernel shows: cards for errors, and marks on cells that are out of date."""

import pytest
from jupyter_client.manager import start_new_kernel


@pytest.fixture
def run(tmp_path):
    manager, client = start_new_kernel(cwd=str(tmp_path))

    def run(code, cell=None):
        """The HTML and the printed text of a cell, and whether it shows a widget."""
        request = client.session.msg("execute_request", {"code": code, "silent": False})
        request["metadata"] = {"cellId": cell or code}
        client.shell_channel.send(request)
        shown = ""
        while True:
            message = client.get_iopub_msg(timeout=300)
            content = message["content"]
            if message["parent_header"].get("msg_id") != request["header"]["msg_id"]:
                continue
            if content.get("execution_state") == "idle":
                return shown
            if message["msg_type"] in ("display_data", "execute_result", "stream", "error"):
                shown += str(content.get("data") or content.get("text") or content["traceback"])

    yield run
    client.stop_channels()
    manager.shutdown_kernel(now=True)


def test_cards_marks_and_views_that_replace_each_other(run):
    run("import lidarkit as lk\nPOINTS = 'missing.laz'")
    shown = run("lk.read_points(POINTS)")
    assert "see POINTS in the first cell" in shown and "Traceback" not in shown.split("<details")[0]

    run("def side(n=2):\n    return n\ndef area():\n    return edge.value ** 2")
    run("edge = lk.views.Live(side)", "edge")
    run("square = lk.views.Live(area)")
    assert "4" in run("print(square.value)")
    run("edge = lk.views.Sliders(side, n=(0, 9, 1))\nedge.set(n=3)", "edge")
    assert "9" in run("print(square.value)")

    marked = "from lidarkit.views import cells\nprint(cells._watchers['uses'].is_outdated)"
    run("is_large = edge.value > 1")
    run("print(is_large)", "uses")
    run("edge.set(n=5)")
    assert "True" in run(marked)
    run("is_large = edge.value > 1")
    run("print(is_large)", "uses")
    assert "False" in run(marked)

    run("edge = lk.views.Sliders(side, n=(0, 9, 1))\nedge.set(n=3)", "edge")
    assert "25" in run("print(square.value)"), "hand work comes before the start that code sets"

    failing = "cell = lk.views.Sliders(side, n=(-1, 9, 1))\ncell.set(n=-1)\n"
    shown = run(failing + "lk.views.Map(lk.views.Live(lk.SMRF, cell=cell))")
    assert "cell must be" in shown and "<lidarkit Sliders>" in shown
