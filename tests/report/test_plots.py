"""Plots show the right numbers, and leave Matplotlib as they found it."""

import io
import pickle

import matplotlib as mpl
import numpy as np
import pytest
from scipy import stats

import bayes_rel as br
from bayes_rel.report.plots.positions import plotting_positions

INF = np.inf


def line(ax, label):
    (found,) = [each for each in ax.lines if each.get_label().startswith(label)]
    return np.array(found.get_data(), float)


def positions(*rows):
    return plotting_positions(*np.array(rows, float).T)


def test_complete_data_stand_at_hazens_positions_even_when_tied():
    values, shares = positions((3, 3, 1), (1, 1, 1), (2, 2, 2))
    assert values.tolist() == [1, 2, 2, 3]
    assert shares == pytest.approx((np.arange(1, 5) - 0.5) / 4)


def test_runouts_give_the_middles_of_kaplan_and_meiers_steps():
    failed, runouts = [3, 5, 8, 13], [1, 5, 9, 20]
    values, shares = positions(*((t, t, 1) for t in failed), *((t, INF, 1) for t in runouts))
    cdf = stats.ecdf(stats.CensoredData(failed, right=runouts)).cdf
    assert values.tolist() == failed
    assert shares == pytest.approx((cdf.evaluate(values) + cdf.evaluate(values - 0.1)) / 2)


def test_single_inspections_give_the_shares_found_failed_pooled_where_they_fall():
    # Of ten units each, 2, 6 and 4 had failed. The maximum likelihood pools the last two.
    rows = [row for t, k in ((1, 2), (2, 6), (3, 4)) for row in ((-INF, t, k), (t, INF, 10 - k))]
    values, shares = positions(*rows)
    assert values.tolist() == [1, 2]
    assert shares == pytest.approx([0.2, 0.5], abs=1e-5)


def test_the_bound_and_the_best_estimate_are_marked_where_the_result_has_them(made):
    outcome = made("run").to_dict()["limit_states"]["yielding"]
    pf, beta = made("run").plot("pf:yielding").axes
    assert line(pf, "95% bound")[0, 0] == outcome["pf"]["upper"]
    assert line(pf, "best estimate")[0, 0] == outcome["pf"]["nominal"]
    assert line(beta, "95% bound")[0, 0] == outcome["beta"]["lower"]
    for ax in (pf, beta):
        within, beyond = (patch.get_data().values.sum() for patch in ax.patches)
        assert (within, beyond) == pytest.approx((0.95, 0.05), abs=0.006)


def test_a_normal_fits_band_is_the_exact_tolerance_limit(made, strengths):
    paper, density = made("fit").plot("fit").axes
    mean, std, n = np.mean(strengths), np.std(strengths, ddof=1), len(strengths)
    x, z = line(paper, "best estimate")
    assert z == pytest.approx((x - mean) / std)
    assert line(density, "best estimate")[1] == pytest.approx(stats.norm.pdf(x, mean, std))
    assert line(paper, "data")[0].tolist() == sorted(strengths)
    outline = paper.collections[0].get_paths()[0].vertices
    upper = [outline[outline[:, 0] == value, 1].max() for value in x]
    limit = mean - std * stats.nct.ppf(0.95, n - 1, -stats.norm.ppf(0.1) * n**0.5) / n**0.5
    assert np.interp(limit, x, upper) == pytest.approx(stats.norm.ppf(0.1), abs=0.02)


def test_a_mixtures_families_are_each_drawn_as_fitted(made, strengths):
    ax = made("mixture").plot("families").axes[1]
    for family, scale in (("normal", np.asarray), ("lognormal", np.log)):
        x, z = line(ax, family)
        data = scale(strengths)
        assert z == pytest.approx((scale(x) - data.mean()) / data.std(ddof=1))


def test_a_linear_limit_state_is_its_line_through_the_design_point(made, strengths):
    (ax,) = made("run").plot("limit_state").axes
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("R (MPa)", "S (MPa)")
    region, boundary, *_ = ax.collections
    r, s = boundary.get_paths()[0].vertices.T
    assert r == pytest.approx(s, rel=1e-5)
    assert (np.diff(region.get_paths()[0].vertices) >= -1e-3).all()
    mean, variance = np.mean(strengths), np.var(strengths, ddof=1)
    point = mean - (mean - 300) * variance / (variance + 30**2)
    assert line(ax, "design point").ravel() == pytest.approx([point, point])


def test_a_responses_curves_are_its_distribution(made):
    cdf, _, pdf = made("responses").plot("response:S").axes
    for ax, exact in ((cdf, stats.norm.cdf), (pdf, stats.norm.pdf)):
        x, drawn = line(ax, "best estimate")
        assert drawn == pytest.approx(exact(x, 300, 30), rel=1e-4)
    assert (pdf.get_xlabel(), pdf.get_ylabel()) == ("S (MPa)", "density (per MPa)")


def test_a_sweep_follows_the_closed_form(made, strengths):
    ax = made("sweep").plot("sweep").axes[1]
    k, beta = line(ax, "best estimate")
    assert beta == pytest.approx((np.mean(strengths) - k) / np.hypot(np.std(strengths, ddof=1), 30))
    assert ax.get_xlabel() == "k (kN)"


def test_survival_is_the_exponential_that_the_records_imply(made):
    time, reliability = line(made("life").plot("survival").axes[0], "best estimate")
    assert reliability == pytest.approx(np.exp(-time * 8 / 228), rel=1e-5)


def test_every_plot_has_labelled_axes_and_leaves_matplotlib_alone(made):
    import matplotlib.pyplot as plt

    with mpl.rc_context({"text.usetex": True, "font.size": 30}):
        before, figures = dict(mpl.rcParams), plt.get_fignums()
        drawn = {name: made("markup").plot(name) for name in made("markup").plots}
        assert (dict(mpl.rcParams), plt.get_fignums()) == (before, figures)
    assert {"pf:yielding", "importance:yielding", "trace:R", "rank:R", "pairs:R"} <= set(drawn)
    for figure in drawn.values():
        assert figure.axes[-1].get_xlabel()
        figure.savefig(io.BytesIO(), dpi=30)  # as mathtext, the unit would raise
    assert drawn["fit:R"].axes[0].get_xlabel() == "R ($\\no$<b>)"
    traces = drawn["trace:R"].axes[1].lines
    chains = made("markup").to_arviz().posterior["R_mean"]
    assert np.array_equal([trace.get_ydata() for trace in traces], chains)


def test_an_untrusted_plot_says_so_and_shows_a_ceiling_as_one(made):
    figure = made("untrusted").plot()
    assert figure.get_suptitle() == "NOT TRUSTED"
    assert line(figure.axes[0], "95% bound is below")[0] == pytest.approx(3 / 1000, rel=0.01)
    assert not made("run").plot().get_suptitle()


def test_an_unknown_plot_is_refused_with_the_nearest(made):
    with pytest.raises(br.InputError, match='Did you mean "pf:yielding"'):
        made("run").plot("pf:yeilding")


def test_a_loaded_or_copied_result_has_the_same_plots(made, saved):
    assert br.load_result(saved("run")).plots == made("run").plots
    assert pickle.loads(pickle.dumps(made("sweep"))).plots == made("sweep").plots


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"units.ww": "mm"}, r'units.*Did you mean "w"'),
        ({"variables.X.unit": 3}, "X.*a unit is text"),
    ],
)
def test_a_wrong_unit_is_refused(change, message):
    with pytest.raises(br.InputError, match=message):
        br.load_study("cantilever_summaries", change)


@pytest.mark.slow
def test_no_solver_is_run_for_a_plot(tmp_path):
    calls = []

    def model(a, b):
        calls.append(a)
        return {"y": a + b}

    variables = {"a": br.Normal(mean=0, std=1), "b": br.Normal(mean=0, std=1)}
    solvers = {"sum": br.Solver(function=model, inputs=["a", "b"], outputs=["y"])}
    result = br.analyze(br.Problem(variables, {"g": "4 - y"}, solvers=solvers))
    spent = len(calls)
    result.save(tmp_path)
    assert len(calls) == spent > 0
    a, b = result.plot("limit_state").axes[0].collections[1].get_paths()[0].vertices.T
    assert a + b == pytest.approx(4, abs=0.1)


@pytest.mark.slow
def test_the_example_in_the_manual_runs(root, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = (root / "docs/reports.md").read_text("utf-8")
    exec(page.split("```python\n")[1].split("```")[0], {})
    assert (tmp_path / "stress.png").read_bytes().startswith(b"\x89PNG")
