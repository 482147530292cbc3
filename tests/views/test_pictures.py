"""The pictures show the numbers of their source."""

import numpy as np
import pytest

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
    result = rd.solve(fleet, eps="1/2", order_only=True)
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
