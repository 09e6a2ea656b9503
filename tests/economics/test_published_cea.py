"""Frontier, acceptability and value of information against published values and another library."""

import numpy as np
import pandas as pd
import pytest
from economics.psa_samples import random_sample
from heormodel import cea, voi
from heormodel.models import Outcomes

from vaxplan import ceac, evpi, evppi, icers
from vaxplan.economics.acceptability import summary

TOLERANCES = {
    "herc_textbook": 1e-9,
    "hiv_screening": 1e-6,
    "smoking": 1e-4,
    "sick_sicker": 1e-3,
    "hpv_elbasha": 1e-2,
    "ties_equal_effect": None,  # only the status is published
}


@pytest.fixture
def reference(shared):
    return lambda name: pd.read_csv(shared / "reference" / f"{name}.csv")


@pytest.mark.parametrize("name", TOLERANCES)
def test_published_frontiers(reference, name):
    expected = reference(f"{name}.expected")
    ours = icers(reference(name)).set_index("strategy").loc[expected.strategy]
    assert list(ours.status) == list(expected.status)
    if TOLERANCES[name]:
        np.testing.assert_allclose(ours.icer, expected.icer, rtol=TOLERANCES[name])


def test_published_probabilistic_values(reference):
    published = reference("psa_published_values")
    assert len(published) >= 17
    tables = {name: reference(name) for name in published.dataset.unique()}
    for row in published.itertuples():
        table = tables[row.dataset]
        decimals = len(str(row.published).partition(".")[2])
        tolerance = {"abs": 0.5 * 10**-decimals, "rel": 1e-7}  # as printed; the files keep ten digits
        match row.quantity:
            case "icer":
                ours = icers(table).set_index("strategy").icer[row.target]
            case "mean_net_benefit":
                means = summary(table, row.wtp).set_index(["quantity", "strategy"])["mean"]
                ours = means["net_benefit", row.target]
            case "ceac":
                ours = ceac(table, row.wtp).set_index("strategy").probability[row.target]
            case "evpi":
                ours = evpi(table, row.wtp).value.item()
            case _:
                parameters = reference(f"{row.dataset}.parameters")
                ours = evppi(table, parameters, [row.target.split(" + ")], row.wtp).value.item()
                tolerance = {"rel": 0.03}  # it depends on the smoother
        assert ours == pytest.approx(row.published, **tolerance), row


def assert_agrees_with_heormodel(table, wtp):
    theirs = Outcomes.from_tidy(table, intervention="strategy", iteration="draw", effect="effect")
    frontier, ours = cea.icer_table(theirs), icers(table).set_index("strategy")
    status = frontier.status.map({"ND": "frontier", "D": "dominated", "ED": "extended"})
    assert ours.status.to_dict() == status.to_dict()
    np.testing.assert_allclose(ours.icer[frontier.index], frontier.icer, rtol=1e-9)
    curves = ceac(table, wtp)
    for column, expected in ("probability", cea.ceac), ("expected_loss", cea.expected_loss):
        wide, other = curves.pivot(index="wtp", columns="strategy", values=column), expected(theirs, wtp)
        np.testing.assert_allclose(wide[other.columns], other, rtol=1e-9)
    assert list(curves.strategy[curves.optimal]) == list(cea.ceaf(theirs, wtp).intervention)
    np.testing.assert_allclose(evpi(table, wtp).value, voi.evpi(theirs, wtp), rtol=1e-9, atol=1e-7)


@pytest.mark.parametrize("seed", range(20))
def test_random_samples_agree_with_heormodel(seed):
    assert_agrees_with_heormodel(random_sample(seed), [0, 5e3, 2e4, 1e5])


def test_three_cancer_treatments(reference):
    table, parameters, wtp = reference("psa_cancer"), reference("psa_cancer.parameters"), [2e4, 5e4, 1e5]
    assert_agrees_with_heormodel(table, wtp)
    whole = evpi(table, wtp).set_index("wtp").value
    alone = evppi(table, parameters, None, wtp)
    assert alone.value.between(0, alone.wtp.map(whole)).all()
    together = evppi(table, parameters, [parameters.columns[1:]], wtp)
    np.testing.assert_allclose(together.value, whole, rtol=0.03)
