# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
from gnuradio.mzf import sim
from gnuradio.mzf.sim import plots

from commands import read_csv


def test_each_panel_draws_its_metric_and_leaves_out_points_with_no_errors():
    labels = ["zf", "mzf", "mzf:solver=lll"]
    results = sim.sweep(sim.Link(sim.Fading(2, 2)), labels, [20, 10, 100], max_channels=200)
    panels = plots.sweep_figure(results, layers=False).axes
    for axes, metric in zip(panels, ["ber", "ser"], strict=True):
        assert [line.get_label() for line in axes.lines] == labels
        for line in axes.lines:
            rates = results.curve(line.get_label(), metric)[1]
            np.testing.assert_array_equal(line.get_data(), [[10, 20, 100], [*rates[:2], np.nan]])
    assert len({(line.get_color(), line.get_linestyle()) for line in panels[0].lines}) == 3


def test_points_whose_searches_were_cut_off_are_ringed():
    link = sim.Link(sim.Fading(4, 4))
    results = sim.sweep(link, ["ml", "ml:max_nodes=30"], [5, 10], max_channels=100)
    axes = plots.sweep_figure(results, layers=False).axes[0]
    assert ["cut off" in line.get_label() for line in axes.lines] == [False, True]
    rings = [each.get_offsets() for each in axes.collections if len(each.get_offsets()) > 1]
    np.testing.assert_array_equal(rings, [np.transpose(results.curve("ml:max_nodes=30"))])


def test_a_figure_can_be_restyled_and_published(tmp_path):
    link = sim.Link(sim.Fading(2, 2), information=True)
    results = sim.sweep(link, ["zf", "lord"], [5, 10], max_channels=20)
    figure = results.figure()
    figure.suptitle("mine")
    figure.savefig(tmp_path / "a.pdf")
    fonts = (tmp_path / "a.pdf").read_bytes()
    assert b"/Type3" not in fonts
    assert b"/FontFile2" in fonts
    figure.draw_without_rendering()
    legend = figure.axes[-1].get_legend()
    assert [text.get_text() for text in legend.get_texts()][:2] == ["zf", "lord"]
    box = legend.get_window_extent()
    assert box.x1 <= figure.bbox.x1
    assert not any(box.overlaps(axes.bbox) for axes in figure.axes)


def test_labels_stay_text(tmp_path):
    labels = ["=1+1", "_mine", r"$\bad$", "@a", "-b"]
    specs = [sim.DetectorSpec("zf", label) for label in labels]
    results = sim.sweep(sim.Link(sim.Fading(2, 2)), specs, [-5], max_channels=5)
    legend = results.plot(tmp_path / "a.png").axes[-1].get_legend()
    assert [text.get_text() for text in legend.get_texts()] == labels
    results.write_csv(tmp_path / "a.csv")
    rows = read_csv(tmp_path / "a.csv")
    assert [row["detector"] for row in rows] == ["'=1+1", "_mine", r"$\bad$", "'@a", "'-b"]
    assert rows[0]["snr_db"] == "-5.0"
