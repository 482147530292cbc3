"""The pictures show the numbers of their source."""

import numpy as np
import pytest
from matplotlib.text import Text

import refuel_dist as rd


def texts(labels):
    return [label.get_text() for label in labels]


@pytest.mark.parametrize("planes", [5, 100])
def test_the_flight_marks_where_each_plane_drops_out(planes):
    result = rd.solve(rd.generate("classic", planes))
    (axes,) = rd.plot(result).axes
    (marks,) = (each for each in axes.collections if each.get_label() == "drops out")
    volumes, rates = np.array(result.volumes), np.array(result.consumptions)
    reached = np.cumsum(volumes / np.cumsum(rates[::-1])[::-1])
    assert np.asarray(marks.get_offsets()) == pytest.approx(
        np.stack([reached[::-1], 1 + np.arange(planes)], 1)
    )
    names = texts(axes.get_yticklabels() if planes == 5 else axes.texts)
    assert names == result.dropout_order[::-1][:5]
    assert axes.get_title("left") == f"{planes} planes reach {result.distance:.6g} (exact, optimal)"


def test_the_knapsacks_are_filled_as_the_result_says():
    fleet = rd.generate("heavy", 8)
    result = rd.solve(fleet, eps="1/2", search="best")
    axes, knapsacks = rd.plot(result).axes[1], result.ptas.knapsacks
    assert [text.split()[0] for text in texts(axes.get_xticklabels())] == [each["name"] for each in knapsacks]
    heights = np.zeros(len(knapsacks))
    for piece in axes.collections[0].get_paths():
        heights[round(piece.vertices[:4, 0].mean())] += np.ptp(piece.vertices[:, 1])
    rate = dict(zip(fleet.names, fleet.consumptions, strict=True))
    assert heights == pytest.approx(
        [sum(map(rate.get, each["planes"])) / each["capacity"] for each in knapsacks]
    )


def test_a_schedule_shows_what_each_job_earns():
    fleet = rd.Fleet([8, 9], [2, 1], ["long", "short"])
    (axes,) = rd.plot(rd.solve(fleet, decay=2)).axes
    assert (texts(axes.get_yticklabels()), texts(axes.texts)) == (["short", "long"], ["9", "0.889"])


def test_a_sweep_shows_the_median_of_each_group_against_eps():
    table = rd.sweep(family="classic", planes=6, seeds=3, eps="1/2,1/3", workers=1)
    figure, ratios = rd.plot(table), table["true_ratio"].to_numpy().reshape(3, 2)
    line = figure.axes[0].lines[0]
    assert (list(line.get_xdata()), line.get_ydata()) == ([1 / 2, 1 / 3], pytest.approx(np.median(ratios, 0)))
    assert texts(figure.axes[2].get_xticklabels()) == ["1/3", "1/2"]
    assert texts(figure.subfigs[1].legends[0].texts) == ["classic-6 (3 fleets)"]


def shown_texts(figure):
    figure.draw_without_rendering()
    return [text.get_text() for text in figure.findobj(Text) if text.get_visible() and text.get_text()]


@pytest.mark.parametrize("planes", [5, 100, 10_000])
@pytest.mark.parametrize(("decay", "view"), [(1, None), (1, "schedule"), (2, None)])
def test_every_text_is_plain_and_names_the_view(planes, decay, view):
    result = rd.solve(rd.generate("classic", planes), method="greedy", decay=decay, time_limit=0.2)
    shown = shown_texts(rd.plot(result, view=view))
    deed = "planes reach" if (decay, view) == (1, None) else "jobs earn"
    assert any(text.startswith(f"{planes:,} {deed} {result.distance:.6g}") for text in shown)
    assert [text for text in shown if "$" in text or "\\" in text] == []
    assert sum(text.replace(",", "").replace(".", "").isdecimal() for text in shown) >= 4


def test_a_schedule_of_less_than_one_power_of_ten_has_plain_labels_too():
    result = rd.solve(rd.generate("classic", 100), method="greedy", decay=2, base_consumption=20_000)
    shown = shown_texts(rd.plot(result))
    assert "22000" in shown and not any("$" in text for text in shown)


def test_a_view_that_does_not_exist_is_refused():
    result = rd.solve(rd.generate("classic", 3), decay=2)
    for view, message in (("flight", "only the schedule"), ("side", "unknown")):
        with pytest.raises(rd.InputError, match=message):
            rd.plot(result, view=view)
