"""Scatter and contour plots of fits, models and copulas, and files that do not change from run to run."""

import numpy as np
import pytest
from scipy import stats
from support import fleet

import copulife as cl
from copulife.assessment.plots.pairs import normal_scores, scatter_of
from copulife.reporting.plots.style import new_axes


def test_a_gaussian_copula_has_the_normal_density():
    found = normal_scores(cl.Gaussian([[1, 0.2, -0.7], [0.2, 1, 0], [-0.7, 0, 1]]), (2, 0))
    expected = stats.multivariate_normal(cov=[[1, -0.7], [-0.7, 1]]).pdf(np.dstack(np.meshgrid(found.grid, found.grid)))
    np.testing.assert_allclose(found.density, expected, rtol=1e-8)


def test_the_pairs_order_turns_the_picture():
    model = cl.JointModel(dict.fromkeys("abc", cl.Weibull(2, 100)), {("c", "a"): cl.Clayton(3, rotation=90)})
    np.testing.assert_allclose(normal_scores(model, "ca").density, normal_scores(model.copula["c", "a"], None).density)
    np.testing.assert_allclose(normal_scores(model, "ac").density, normal_scores(model, "ca").density.T)
    assert stats.kendalltau(*scatter_of(model, "ac", "life").points.T).statistic == pytest.approx(-0.6, abs=0.04)
    assert scatter_of(model, "ab", "copula").density is None


def test_a_fits_contour_has_its_records():
    ax = cl.plot.contour(cl.fit(fleet(cl.Clayton(2), 100, 0.3), families="clayton", margins="weibull"), ax=new_axes())
    assert sum(len(line.get_xdata()) for line in ax.lines) == 100


def test_a_copula_is_drawn_on_the_unit_square():
    ax = cl.plot.scatter(cl.Gumbel(2), ax=new_axes())
    assert ax.get_xlim() == (0, 1) and len(ax.lines[0].get_xdata()) == 1500
    with pytest.raises(cl.DataError, match="Fit, a JointModel or a copula"):
        cl.plot.scatter([[1, 2]])
    with pytest.raises(cl.DataError, match="Coordinate 1"):
        cl.plot.contour(cl.Gumbel(2), (0, 2))


@pytest.mark.parametrize("kind", ["pdf", "svg"])
def test_a_file_does_not_depend_on_the_date(kind, tmp_path, monkeypatch):
    files = []
    for epoch in ("1000000000", "2000000000"):
        monkeypatch.setenv("SOURCE_DATE_EPOCH", epoch)
        files.append(cl.plot.save(cl.plot.diagram(cl.series("a"), ax=new_axes()), tmp_path / f"p.{kind}").read_bytes())
    assert files[0] == files[1]
