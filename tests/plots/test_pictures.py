"""The pictures show the numbers of their source."""

import numpy as np
import pytest
from matplotlib.text import Text
from scipy import stats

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


@pytest.fixture(scope="module")
def study():
    return rd.sweep(family="classic,heavy", planes="6,8", seeds=4, eps="1,1/2", method="ptas,log", workers=1)


def test_a_sweep_shows_each_sizes_mean_and_interval_against_eps_and_other_methods_as_levels(study):
    figure = rd.plot(study)
    shortfalls = 100 * (1 - study["true_ratio"].to_numpy().reshape(2, 2, 4, 3))
    assert [axes.get_title("left") for axes in figure.axes] == ["classic", "heavy"]
    assert figure.axes[0].get_ylim() == figure.axes[1].get_ylim()
    for axes, own in zip(figure.axes, shortfalls, strict=True):
        *by_size, level = axes.lines
        for line, bars, values in zip(by_size, axes.collections, own[:, :, 1::-1], strict=True):
            assert (list(line.get_xdata()), line.get_ydata()) == (
                [0.5, 1],
                pytest.approx(values.mean(axis=0)),
            )
            tops = [stats.ttest_1samp(each, 0).confidence_interval().high for each in values.T]
            assert [bar[1, 1] for bar in bars.get_segments()] == pytest.approx(tops)
        assert level.get_ydata()[0] == pytest.approx(own[:, :, 2].mean())
    assert texts(figure.legends[0].texts) == ["6 planes", "8 planes", "log, all sizes"]


def test_the_ladder_and_the_work_are_the_tables(study):
    rows = study.to_pandas().query("family == 'heavy' and eps == 1")
    columns = ["ratio_after_blocks", "ratio_after_classes", "ratio_after_rounding", "true_ratio"]
    ladder, work = (rd.plot(study, view=view).axes[1].lines[0] for view in ("ladder", "work"))
    assert ladder.get_ydata() == pytest.approx(100 * (1 - rows[columns].mean().to_numpy()), abs=1e-6)
    assert work.get_ydata()[1] == pytest.approx(rows.query("planes == 6").seconds.mean())


@pytest.mark.parametrize("view", ["eps", "size", "profile", "ladder", "work"])
def test_every_view_marks_unfinished_searches_and_fits_a_column(study, view):
    frame = study.to_pandas()
    frame.loc[0, ["status", "best_order_proved", "order_bound"]] = "limit", False, 1.012 * frame.distance[0]
    figure = rd.plot(frame, view=view)
    assert "gap is at most 1.2%" in " ".join(shown_texts(figure)).replace("\n", " ")
    hollow = [sum(line.get_markerfacecolor() == "white" for line in axes.lines) for axes in figure.axes]
    assert (hollow, figure.get_figwidth()) == ([1, 0], 3.4)
    assert figure.get_tightbbox().width <= 3.4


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
