"""Naming a kernel on the command line."""

import numpy as np
import pytest

import fastkq as kq


@pytest.mark.parametrize(
    ("options", "kernel"),
    [
        ("--nu 2.5", kq.Matern(2.5, 2)),
        ("--kernel radialmatern --nu 0.8", kq.RadialMatern(0.8, 2)),
        ("--kernel rationalquadratic", kq.RationalQuadratic(1, 2)),
        ("--alpha 3", kq.RationalQuadratic(3, 2)),
    ],
)
def test_options_name_a_kernel(run, options, kernel):
    run(f"rule -n 4 --dim 2 --method herding {options} --lengthscale 2 -o rule.npz")
    assert kq.load("rule.npz").kernel == kernel


@pytest.mark.parametrize(
    ("saved", "options", "kernel"),
    [
        (kq.RadialMatern(0.8, 2), "--nu 1.2", kq.RadialMatern(1.2, 2)),
        (kq.RadialMatern(0.8, 2), "--alpha 3", kq.RationalQuadratic(3, 2)),
        (kq.Radial(lambda r: np.exp(-r)), "--lengthscale 2", kq.Radial(lambda r: np.exp(-r), 2)),
    ],
)
def test_options_amend_a_saved_kernel(run, saved, options, kernel):
    kq.Rule([[0.2, 0.3], [0.7, 0.6]], kernel=saved).save("rule.npz")
    run(f"weights rule.npz --weights normalized {options} -o new.npz")
    assert kq.load("new.npz").kernel == kernel
