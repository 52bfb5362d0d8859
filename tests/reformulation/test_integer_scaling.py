import numpy as np

from mdaqap import Qubo
from mdaqap.reformulation.integer_scaling import own_costs, restate


def test_decimals_are_restated_without_loss():
    whole = restate(Qubo(np.diag([0.1, 0.2, 0.3])))
    assert whole.forms[0].upper.diagonal().tolist() == [1, 2, 3]
    assert own_costs(whole, np.array([[3.0]])) == 0.3
