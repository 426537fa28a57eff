"""jax-sysid as a peer: a linear model plus a layer of tanh units, from two starts.

It needs `pip install jax-sysid`.
"""

import contextlib
import io
import time
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax_sysid.models import Model

from systems import Array

UNITS, STARTS = 8, 2


@dataclass
class Fitted:
    model: Any
    seconds: float

    def free_run(self, u: Array, y: Array, warmup: int) -> Array:
        """Each output's RMSE after the warm-up."""
        with quiet():
            x0 = self.model.learn_x0(u[:warmup], y[:warmup], RTS_epochs=10)
        errors = (np.asarray(self.model.predict(x0, u)[0]) - y)[warmup:]
        return np.asarray(np.sqrt((errors**2).mean(axis=0)))


def fit(logs: list[tuple[Array, Array]], states: int) -> Fitted:
    """The better start, on logs of inputs and readings whose sizes are about 1."""
    jax.config.update("jax_enable_x64", True)
    began = time.perf_counter()
    with quiet():
        models = [start(logs, states, seed) for seed in range(STARTS)]
    return Fitted(min(models, key=lambda model: float(model.Jopt)), time.perf_counter() - began)


def quiet() -> contextlib.ExitStack:
    stack = contextlib.ExitStack()
    stack.enter_context(contextlib.redirect_stdout(io.StringIO()))
    stack.enter_context(contextlib.redirect_stderr(io.StringIO()))
    return stack


def features(x: Any, u: Any, weights: Any) -> Any:
    linear = jnp.concatenate([x, u, jnp.ones(1)])
    return jnp.concatenate([linear, jnp.tanh(weights[0] @ linear)])


def start(logs: list[tuple[Array, Array]], n: int, seed: int) -> Any:
    inputs, outputs = logs[0][0].shape[1], logs[0][1].shape[1]
    rng, linear = np.random.default_rng(seed), n + inputs + 1
    model = Model(
        n,
        outputs,
        inputs,
        state_fcn=lambda x, u, params: params[1] @ features(x, u, params),
        output_fcn=lambda x, u, params: params[2] @ features(x, u, params),
    )
    transition = 0.5 * np.eye(n, linear + UNITS) + rng.normal(0, 0.05, (n, linear + UNITS))
    readout = rng.normal(0, 0.1, (outputs, linear + UNITS))
    model.init(params=[rng.normal(0, 0.3, (UNITS, linear)), transition, readout])
    model.loss(rho_x0=1e-4, rho_th=1e-5)
    model.optimization(adam_epochs=1000, lbfgs_epochs=2000, iprint=-1)
    us, ys = map(list, zip(*logs, strict=True))
    model.fit(*((ys, us) if len(logs) > 1 else (ys[0], us[0])))
    return model
