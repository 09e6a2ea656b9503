"""Functions of a model's quantities, by vaxplan's names and by NumPy's."""

import numpy as np
import pytest

import vaxplan as vp
from vaxplan.model.scope import evaluate


@pytest.mark.parametrize("library", [vp, np], ids=["vaxplan", "numpy"])
@pytest.mark.parametrize("name", ["exp", "log", "sqrt", "sin", "cos", "minimum", "maximum"])
def test_a_function_of_a_parameter_has_the_value_that_it_has_of_a_number(library, name):
    others = [0.5] if name in ("minimum", "maximum") else []
    quantity = getattr(library, name)(vp.Parameter("x", 0.7), *others)
    value = evaluate(quantity, vp.Population({"0+": 1}), {"x": 0.7})
    assert value.item() == pytest.approx(getattr(np, name)(0.7, *others), rel=1e-15)
