"""The exact rank test, against published verdicts and against the rank of numerical sensitivities."""

import numpy as np
import pytest
from outbreak import REPORTED, TOWN, monthly, quick, said

import vaxplan as vp

S, E, I, R, U, W, T, X, Z = vp.compartments("S E I R U W T X Z")
RATES = ("b", "bw", "d", "g", "k", "m", "mu", "nu")
b, bw, d, g, k, m, mu, nu = (vp.Parameter(name, 0.3, unit="per day") for name in RATES)
a, c, rho, N = (vp.Parameter(name, 0.4) for name in ["a", "c", "rho", "N"])


def system(changes, initial=None):
    """A problem without ages, from each compartment's rate of change."""
    flows = [vp.Flow(f"into {state.name}", None, state, count=change) for state, change in changes.items()]
    model = vp.Model(vp.Population({"0+": 1000}), flows=flows, initial=initial or {next(iter(changes)): 1})
    return vp.Problem(model, start=2025, horizon=vp.years(1))


def verdict(changes, observed, known=(), **combinations):
    """The rank, the number of unknowns, and what is identifiable. All is unknown but what is named."""
    problem = system(changes)
    unknown = [state for state in changes if state.name not in known]
    every = vp.identifiability(problem, observed).identifiability.query("kind == 'parameter'")["quantity"]
    names = [name for name in every if name not in known]
    result = vp.identifiability(problem, observed, names, unknown_initial=unknown, combinations=combinations)
    found = result.identifiability.query("identifiable")["quantity"].str.replace("initial ", "")
    plain = {name for name in found if " " not in name}
    return *result.run["identifiability"].values(), plain, set(found) - plain


def sir(force):
    return {S: -force, I: force - g * I, R: g * I}


def seir():
    return {S: -b * S * I / N, E: b * S * I / N - k * E, I: k * E - g * I, R: g * I}


def test_sir_models_of_frost():
    assert verdict(sir(b * S * I), b * S * I)[:3] == (4, 5, {"b", "g", "S", "I"})
    assert verdict(sir(b * c * S * I), b * c * S * I) == (4, 6, {"g", "S", "I"}, {"b × c"})
    force, asked = b * c * S * I / (S + I + R), {"bc": b * c, "bc_N": b * c / (S + I + R)}
    assert verdict(sir(force), force, **asked)[:3] == (4, 6, {"g", "S", "I", "bc_N"})
    assert verdict(sir(force), [force, S + I + R], **asked)[:3] == (5, 6, {"g", "S", "I", "R", "bc", "bc_N"})


def test_seir_models_of_liyanage_and_others():
    assert verdict(seir(), k * E) == (6, 8, {"k", "g", "S", "E", "I"}, {"N / b"})
    assert verdict(seir(), k * E, ["N"])[:3] == (6, 7, {"b", "k", "g", "S", "E", "I"})
    assert verdict(seir(), rho * k * E, ["N"], b_rho=b / rho, rhoS=rho * S)[:3] == (6, 8, {"k", "g", "b_rho", "rhoS"})
    assert verdict(seir(), rho * k * E, ["N", "S"])[:3] == (6, 7, {"b", "k", "g", "rho", "E", "I"})
    started = vp.identifiability(system(seir(), {S: 0.99, I: 0.01}), k * E)
    assert started.run["identifiability"] == {"rank": 3, "unknowns": 4}


def test_unreported_infections_of_sauer_and_others():
    force = b * (U + I) * S / N
    changes = {S: -force, E: force - g * E, U: (1 - a) * g * E - d * U, I: a * g * E - d * I}
    asked = {"aS": a * S, "aE": a * E, "aUI": a * (U + I), "aN_b": a * N / b}
    assert verdict(changes, I, **asked)[:3] == (7, 9, {"g", "d", "I", *asked})


def test_cholera_of_lee_and_others():
    force = b * S * I + bw * S * W
    changes = {S: mu - force - mu * S + d * R, I: force - (g + mu) * I, W: nu * (I - W), R: g * I - (mu + d) * R}
    assert verdict(changes, rho * I)[:2] == (11, 11)


def test_sirs_with_a_seasonal_force():
    force = b * (1 + c * X) * S * I
    changes = {S: mu - mu * S - force + g * R, I: force - (nu + mu) * I, R: nu * I - (mu + g) * R, X: -m * Z, Z: m * X}
    found = verdict(changes, [I, R], cX=c * X)
    assert found[:3] == (10, 11, {"mu", "b", "g", "nu", "m", "S", "I", "R", "cX"})


def test_treatment_of_tuncer_and_le():
    force = b * S * (I + c * T) / N
    found = verdict({S: -force, I: force - (d + g) * I, T: g * I - nu * T}, T, ["N"], b_g=b / g, cg=c * g)
    assert found[:3] == (7, 8, {"nu", "T", "b_g", "cg"})
    assert "d + g" in found[3]


def test_the_guard_against_empty_bands_does_not_make_a_scale_identifiable():
    """With deaths the population changes, and a trace added to it would break the symmetry of scale."""
    flows = [vp.Flow("cases", S, I, rate=vp.force_of_infection(c, I)), vp.Flow("deaths", I, None, rate=g)]
    model = vp.Model(vp.Population({"0+": 1e6}, contacts=[[9]]), flows=flows, initial={S: 1})
    result = vp.identifiability(vp.Problem(model, start=2025, horizon=vp.years(1)), rho * I, unknown_initial=[S, I])
    assert result.run["identifiability"] == {"rank": 4, "unknowns": 5}


def test_a_parameter_that_acts_only_later_is_identifiable_unless_that_is_after_the_horizon():
    for start, rank in (("2025-06", 2), ("2031-01", 1)):
        rate = g * (1 + c * vp.during(start)) * (2 + vp.cos(vp.time_since(2025) / vp.years(1)))
        assert vp.identifiability(system({I: -rate * I}), I).run["identifiability"]["rank"] == rank


@pytest.mark.parametrize("seed", range(12))
def test_the_rank_of_a_random_linear_model_is_that_of_its_markov_parameters(seed):
    """For x' = A x and y = x₀, the Taylor coefficients are (Aᵏ x(0))₀, which a complex step differentiates."""
    random, states = np.random.default_rng(seed), (S, E, I, R)
    links = [divmod(int(link), 4) for link in random.choice(16, 6, replace=False)]
    rates = [vp.Parameter(f"r{i}", 1, unit="per year") for i in range(6)]
    changes = {state: vp.per_year(0) * state for state in states}
    for (i, j), rate in zip(links, rates, strict=True):
        changes[states[i]] += rate * states[j]
    point, jacobian = random.uniform(0.5, 1, 6), []
    for z in point + 1e-30j * np.eye(6):
        matrix = np.zeros((4, 4), complex)
        matrix[tuple(zip(*links, strict=True))] = z
        jacobian.append([(np.linalg.matrix_power(matrix, n) @ [0.3, 0.7, 0, 0])[0].imag * 1e30 for n in range(10)])
    found = vp.identifiability(system(changes, {S: 0.3, E: 0.7}), S, [rate.name for rate in rates])
    assert found.run["identifiability"]["rank"] == np.linalg.matrix_rank(jacobian, tol=1e-9)


def test_what_cannot_be_tested_is_refused_with_the_reason():
    with pytest.raises(vp.InputError, match="not rational: they take exp"):
        vp.identifiability(system({I: -g * vp.exp(c) * I}), I)
    assert vp.identifiability(system({I: -g * vp.exp(c) * I}), I, "g").identifiability["identifiable"].all()
    population = vp.Population({**{str(age): 10 for age in range(110)}, "110+": 10})
    model = vp.Model(population, flows=[vp.Flow("out", I, R, rate=g)], initial={I: 1})
    with pytest.raises(vp.InputError, match="more than 100"):
        vp.identifiability(vp.Problem(model, start=2025, horizon=vp.years(1)), "out")


@pytest.mark.parametrize(
    ("rate", "rank"),
    [
        (g * (1 - a * vp.during("2025-03", "2025-06")) * (1 - c * vp.during("2025-03", "2025-06")), 2),
        (g * (1 - a * vp.during("2025-03", "2025-06")) * (1 - c * vp.during("2025-04", "2025-06")), 3),
        (g + b * vp.during(2025, "2025-06") + k * vp.during("2025-06", 2027), 2),
        (g + b * vp.during(2025, "2025-06") + k * vp.during("2025-07", 2027), 3),
    ],
)
def test_a_rate_that_steps_determines_no_more_unknowns_than_it_has_levels(rate, rank):
    seasonal = rate * (2 + vp.cos(vp.time_since(2025) / vp.years(1)))
    assert vp.identifiability(system({I: -seasonal * I}), I).run["identifiability"] == {"rank": rank, "unknowns": 3}


def test_calibrate_warns_of_what_no_data_could_separate():
    tested = vp.Parameter("tested", 0.5, range=(0.01, 1))
    data = vp.Counts("cases", monthly(), reporting=REPORTED * tested)
    with pytest.warns(vp.VaxplanWarning, match="cannot determine reported and tested separately"):
        fit = quick(data, ["reported", "tested"])
    assert "They could determine reported × tested." in said(fit)
    assert fit.run["calibration"]["structural_rank"] == 1


def test_calibrate_says_when_it_falls_back_on_the_numerical_test():
    fit = quick(vp.Counts("cases", monthly(), reporting=vp.sqrt(REPORTED)), ["reported"], TOWN)
    assert "not rational" in said(fit) and fit.run["calibration"]["structural_rank"] is None
