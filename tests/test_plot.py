import io
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import fastkq as kq

AWKWARD = ["$x_$", "cost in $ and $", "_private", r"\$5 \alpha", "$x^2$", "a < b & 5%"]
CURVE = ([1, 2], [1, 0.1])


def rendered(ax):
    """The pieces of plain text in the picture. Mathematics is set glyph by glyph instead."""
    stream = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(stream, format="svg")
    return [text.text for text in ElementTree.fromstring(stream.getvalue()).findall(".//{*}text")]


@pytest.mark.parametrize("dim", [1, 2, 3, 5])
def test_nodes_are_sized_by_weight_and_negatives_marked(dim):
    rule = kq.Rule(np.random.default_rng(0).random((4, dim)), [0.2, 0.4, 0.6, -0.2])
    ax = kq.plot.nodes(rule)
    positive, negative = ax.collections[:2]
    assert_allclose(positive.get_sizes() / negative.get_sizes(), [1, 2, 3])
    assert_allclose(negative.get_offsets()[:, 0], rule.nodes[3:, 0])
    assert negative.get_label() == "negative"
    ax.figure.draw_without_rendering()


def test_errors_show_the_median_and_the_range():
    ax = kq.plot.errors(
        {"a": ([1, 2], [[1, 2, 9], [3, 4, 5]]), "b": ([1, 2], [1, 0.1])}, squared=True
    )
    assert_allclose([line.get_ydata() for line in ax.lines], [[4, 16], [1, 0.01]])
    (band,) = ax.collections
    assert band.get_paths()[0].vertices[:, 1].max() == 81
    with pytest.raises(ValueError, match="one row of positive errors"):
        kq.plot.errors({"a": ([1, 2], [1, 2, 3])})


@pytest.mark.parametrize("label", [*AWKWARD, 7, ("sobol", 2)])
def test_a_curve_is_labelled_as_written(label):
    assert str(label) in rendered(kq.plot.errors({label: CURVE}))


def test_a_second_call_keeps_the_legend_and_the_callers_own_mathematics():
    ax = kq.plot.errors({"_first": CURVE, "$x_$": CURVE, "_nolegend_": CURVE, None: CURVE})
    ax.plot(*CURVE, label="$n^{-1}$")
    ax.plot(*CURVE, label="_hidden")
    ax.errorbar(*CURVE, 0.01, label="bars")
    kq.plot.errors({"_last": CURVE}, ax=ax)
    legend = [text.get_text() for text in ax.get_legend().get_texts()]
    assert legend == ["_first", "$x_$", "$n^{-1}$", "_last", "bars"]
    assert set(legend) - set(rendered(ax)) == {"$n^{-1}$"}


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("names", [AWKWARD[:3], AWKWARD[3:]])
def test_axes_are_labelled_as_written(dim, names):
    x = np.random.default_rng(0).random((4, dim))
    rule = kq.Rule(x, measure=kq.Empirical(x, names=names[:dim]))
    assert set(names[:dim]) <= set(rendered(kq.plot.nodes(rule)))


def test_labels_are_kept_from_tex():
    with matplotlib.rc_context({"text.usetex": True}):
        (entry,) = kq.plot.errors({"5% of a_b": CURVE}).get_legend().get_texts()
        axis = kq.plot.nodes(kq.Rule([[0.5]]), names=["5% of a_b"]).xaxis
    assert (entry.get_usetex(), axis.label.get_usetex()) == (False, False)


def test_convergence_draws_the_history_or_makes_one():
    found = kq.integrate(lambda x: np.exp(x) * [1, 1j], 2, n=100, rng=0)
    line, _, (bars,) = kq.plot.convergence(found, entry=0).containers[0]
    assert line.get_xdata().tolist() == [step.evaluations for step in found.history]
    heights = [np.ptp(segment[:, 1]) / 2 for segment in bars.get_segments()]
    assert heights == pytest.approx([step.error[0] for step in found.history], rel=1e-6)
    given = kq.estimate(found.nodes, found.values[:, 0].real)
    assert kq.plot.convergence(given).containers[0][0].get_xdata().tolist() == [12, 25, 50, 100]
    with pytest.raises(ValueError, match=r"index into shape \(2,\); got 2"):
        kq.plot.convergence(found, entry=2)


@pytest.mark.parametrize(
    ("shape", "length"),
    [
        (kq.Polygon([[0, 0], [3, 0], [0, 4]]), 12),
        (kq.Density([[1, 0], [1, 1]], 0, 2), 8),
        (kq.Simplex(np.eye(3)), 3 * 2**0.5),
        (kq.Sphere(), 6 * np.pi),
        (kq.Surface(np.eye(3), [[0, 1, 2], [0, 1, 2]]), 0),
    ],
)
def test_a_shape_is_outlined(shape, length, tmp_path):
    ax = kq.plot.nodes(kq.Rule(kq.points(9, measure=shape, rng=0), measure=shape))
    ax.figure.savefig(tmp_path / "nodes.png")
    line = np.array(ax.lines[0].get_data_3d() if shape.dim == 3 else ax.lines[0].get_data())
    assert np.nansum(np.linalg.norm(np.diff(line), axis=0)) == pytest.approx(length, rel=1e-3)


@pytest.fixture(scope="module")
def answer():
    inputs = kq.Independent({"idle": stats.norm(), "g": 9.8, "$load": stats.norm()})
    x = inputs.draws(32, np.random.default_rng(0))
    values = np.column_stack([x[:, 0] > 0, 2 * x[:, 2] + x[:, 0] / 2])
    return kq.estimate(x, values, measure=inputs)


def test_the_indices_are_drawn_in_order(answer):
    ax = kq.plot.sensitivity(answer, entry=1)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["$load", "idle"]
    widths = [bar.get_width() for bar in ax.patches]
    assert widths == pytest.approx([16 / 17, 1 / 17] * 2, abs=0.005)


def test_the_histogram_is_that_of_the_output(answer):
    bars, law = kq.plot.distribution(answer, entry=1).containers[0], stats.norm(0, 4.25**0.5)
    expected = [law.cdf(bar.get_x() + bar.get_width()) - law.cdf(bar.get_x()) for bar in bars]
    assert [bar.get_height() for bar in bars] == pytest.approx(expected, abs=0.002)
    heights = [bar.get_height() for bar in kq.plot.distribution(answer).containers[0]]
    assert heights == pytest.approx([1 - answer.value[0], answer.value[0]])


def test_the_effects_are_conditional_means(answer, tmp_path):
    for ax, slope in zip(kq.plot.effects(answer, entry=1).axes, (2, 0.5), strict=True):
        x, y = ax.lines[1].get_data()
        assert y == pytest.approx(slope * x, abs=0.02)
    kq.plot.summary(answer).savefig(tmp_path / "summary.png")
