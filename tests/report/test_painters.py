"""Helper processes must change nothing but the time taken."""

import multiprocessing
import os
import threading
from functools import partial

import matplotlib
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from scipy import ndimage

from bayescrab.report import style
from bayescrab.report.painters import painters
from bayescrab.report.quick_axes import quicken


class Trap:
    """Ends the process that unpickles it."""

    def __reduce__(self):
        return os._exit, (1,)


def figure(k, luggage=None):
    made, (ax,) = style.panels(height=1.5)
    ax.plot([0, 1000 * k + 1], label="$ is text, and so is $")
    ax.legend()
    made.luggage = luggage
    return made


def images(monkeypatch, cores, luggage=None, wait_for_helper=False):
    monkeypatch.setenv("BAYESCRAB_CORES", str(cores))
    found, stored = {}, threading.Event()

    def store(k, image):
        found[k] = image
        stored.set()

    with matplotlib.rc_context(style.STYLE | {"savefig.facecolor": "yellow"}), painters(4) as paint:
        for k in range(4):
            paint(figure(k, luggage), partial(store, k))
        assert not wait_for_helper or stored.wait(120)  # only a helper paints before the block is left
    return [found[k] for k in range(4)]


def test_quick_axes_put_their_ink_where_matplotlib_does():
    def ink(is_quick):
        made, (ax,) = style.fixed_panels()
        ax.set(xlim=(1975, 2020), ylim=(0, 12000), xlabel="Crab year", ylabel="MMB (t)")
        if is_quick:
            quicken(made)
        assert ax.xaxis.get_visible() != is_quick
        canvas = FigureCanvasAgg(made)
        canvas.draw()
        return np.asarray(canvas.buffer_rgba())[..., 0] < 128

    usual, quick = ink(False), ink(True)
    assert quick.sum() == pytest.approx(usual.sum(), rel=0.05)
    for one, other in ((usual, quick), (quick, usual)):
        assert ndimage.distance_transform_edt(~one)[other].max() < 8  # pixels


def test_helpers_give_the_same_images(monkeypatch):
    alone = images(monkeypatch, 1)
    assert len(set(alone)) == 4
    assert images(monkeypatch, 3, wait_for_helper=True) == alone


@pytest.mark.parametrize("luggage", [Trap(), threading.Lock()], ids=["helper dies", "figure cannot be sent"])
def test_what_a_helper_fails_on_is_painted_here(monkeypatch, luggage):
    assert images(monkeypatch, 2, luggage) == images(monkeypatch, 1)


def test_a_process_that_may_have_no_children_paints_alone(monkeypatch):
    monkeypatch.setitem(multiprocessing.current_process()._config, "daemon", True)
    assert images(monkeypatch, 2) == images(monkeypatch, 1)


def test_an_image_that_cannot_be_stored_is_an_error(monkeypatch):
    monkeypatch.setenv("BAYESCRAB_CORES", "2")
    tried, children = threading.Event(), set(multiprocessing.active_children())

    def refuse(image):
        tried.set()
        raise OSError("disk full")

    with pytest.raises(OSError, match="disk full"), painters(4) as paint:
        paint(figure(0), refuse)
        assert tried.wait(120)
    assert set(multiprocessing.active_children()) <= children
