import itertools

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.text import Text
from numpy.testing import assert_allclose

import hierlasso


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def drawn(figure):
    figure.canvas.draw()
    return figure.axes[0]


def test_the_path_has_a_labelled_curve_per_term(data):
    res = hierlasso.fit("y ~ a*b + a^2", data)
    ax = drawn(res.plot_path())
    *curves, mark = ax.lines[1:]
    assert {text.get_text() for text in ax.texts} == set(res.model.terms)
    for curve, label in zip(curves, ax.texts, strict=True):
        assert_allclose(curve.get_ydata(), res.path.std_params[label.get_text()])
    assert mark.get_xdata()[0] == res.lam


def test_the_selection_curve_has_error_bars(data):
    res = hierlasso.fit("y ~ a*b", data)
    points, _, (bars,) = drawn(res.plot_cv()).containers[0]
    assert_allclose(points.get_ydata().astype(float), res.path.table.score)
    lengths = np.ptp(np.array(bars.get_segments())[:, :, 1], axis=1)
    assert_allclose(lengths, 2 * res.path.table.score_se)


def test_the_diagram_marks_the_kept_terms_by_sign_and_size(data):
    res = hierlasso.fit("y ~ poly(a, b, c, degree=2)", data, lam=10.0)
    theta = res.std_params
    positive, negative, dropped = drawn(res.plot_hasse()).collections
    assert len(negative.get_offsets()) == sum(theta < 0) > 0
    assert len(dropped.get_offsets()) == sum(theta == 0) > 0
    assert_allclose(np.corrcoef(np.sort(positive.get_sizes()), np.sort(theta[theta > 0]))[0, 1], 1)


def test_a_models_own_diagram():
    ax = drawn(hierlasso.plot_hasse(hierlasso.parse_model("x1*x2 + x1*x3")))
    assert (len(ax.texts), len(ax.lines)) == (5, 4)
    with pytest.raises(hierlasso.ArgumentError, match="at most 400 terms"):
        hierlasso.plot_hasse("poly(a, b, c, d, e, 7)")


def test_effects_are_predictions(data):
    res = hierlasso.fit("hit ~ a*b + b*g", data, family="binomial", lam=0.5)
    for line, level in zip(drawn(res.plot_effect("g", "b")).lines, "pqr", strict=True):
        new = pd.DataFrame({"b": line.get_xdata(), "a": data.a.mean(), "g": level})
        assert_allclose(line.get_ydata(), res.predict(new))
        assert_allclose(new.b.iloc[[0, -1]], [data.b.min(), data.b.max()])
    ax = drawn(res.plot_effect("a", "b"))
    assert (ax.get_xlabel(), ax.get_ylabel(), len(ax.collections)) == ("a", "b", 2)
    with pytest.raises(hierlasso.ArgumentError, match="a column that the formula uses"):
        res.plot_effect("c")


def test_no_labels_overlap_at_164_terms(olive):
    acids = olive.drop(columns=["region", "area"])
    res = hierlasso.fit("apulia ~ poly(., 3)", acids, select="bic", lambda_min_ratio=1e-3)
    assert len(res.model) == 164
    for figure in (res.plot_path(), res.plot_hasse(), hierlasso.plot_hasse(res.model)):
        boxes = [Text.get_window_extent(text) for text in drawn(figure).texts]
        assert len(boxes) >= 14
        assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
        assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())


@pytest.mark.parametrize("lam", [1e9, 0, [0, 1, 5], None])
def test_every_plot_takes_axes_and_any_text(data, lam):
    odd = r"$\frac{ <b> _ $"
    table = data.assign(**{odd: data.a, "y" + odd: data.y, "g": "_" + odd + data.g})
    res = hierlasso.fit(f"`y{odd}` ~ `{odd}` * b + g", table, lam=lam)
    figure, axes = pyplot.subplots(2, 4)
    plots = [res.plot_path, res.plot_cv, res.plot_hasse]
    for plot, ax in zip(plots, axes.flat, strict=False):
        assert plot(ax=ax) is figure
    for columns, ax in zip([[odd], ["g"], [odd, "b"], [odd, "g"]], axes[1], strict=True):
        assert res.plot_effect(*columns, ax=ax) is figure
    drawn(figure)
    assert axes[1, 0].get_xlabel() == odd
    assert [text.get_text() for text in axes[1, 3].get_legend().texts] == sorted(set(table.g))


def test_effects_show_the_data_and_partial_residuals(data):
    res = hierlasso.fit("y ~ poly(a, 2) + b", data, lam=1)
    _, rug = drawn(res.plot_effect("a")).collections
    assert_allclose(np.array(rug.get_segments())[:, 0, 0], data.a)
    _, points = drawn(res.plot_effect("b", residuals=True)).collections
    partial = res.predict(data.assign(a=data.a.mean())) + res.resid
    assert_allclose(points.get_offsets(), np.column_stack([data.b, partial]))
    assert_allclose(
        drawn(res.plot_effect("a", "b")).collections[-1].get_offsets(), data[["a", "b"]]
    )


def test_profiles_pass_through_the_point_and_bars_are_the_indices(data):
    res = hierlasso.fit("y ~ a * b + b * g", data, lam=1)
    best = res.optimize("max")
    axes = res.plot_profile(best.x).axes
    assert [ax.get_xlabel() for ax in axes] == ["a", "b", "g"]
    assert_allclose([ax.lines[0].get_ydata().max() for ax in axes], best.value)
    total, first = drawn(res.plot_sensitivity()).containers
    indices = res.sensitivity().sort_values("total", ascending=False)
    assert_allclose(np.column_stack([first.datavalues, total.datavalues]), indices)


def test_long_names_keep_to_their_room(data):
    table = data.rename(columns={"a": "inlet_temperature_in_kelvin", "b": "outlet_pressure_in_bar"})
    res = hierlasso.fit("y ~ poly(inlet_temperature_in_kelvin, outlet_pressure_in_bar, 3)", table)
    figure, axes = pyplot.subplots(1, 2, figsize=(8, 3.5))
    res.plot_path(axes[0]), res.plot_hasse(axes[1]), figure.canvas.draw()
    assert all(Text.get_window_extent(t).x1 <= axes[0].bbox.x1 for t in axes[0].texts)
    for text in axes[1].texts:
        next_column = axes[1].transData.transform((text.xy[0] + 1, 0))[0]
        assert Text.get_window_extent(text).x1 < next_column
