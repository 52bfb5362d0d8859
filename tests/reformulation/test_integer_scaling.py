import numpy as np

from mdaqap import Qubo
from mdaqap.reformulation.integer_scaling import integer_scaled, unscaled_costs


def test_decimals_are_restated_without_loss():
    scaled = integer_scaled(Qubo(np.diag([0.1, 0.2, 0.3])))
    assert scaled.forms[0].upper.diagonal().tolist() == [1, 2, 3]
    assert unscaled_costs(scaled, np.array([[3.0]])) == 0.3
