"""The training of networks.rs in NumPy. Weights, inputs and targets come on standard input."""

import json
import sys
import time

import numpy as np

widths, rows, epochs, rate, momentum, runs = json.loads(sys.argv[1])
shapes = [(units, width + 1) for width, units in zip(widths, widths[1:], strict=False)]
sizes = [units * width for units, width in shapes] + [rows * widths[0]]
*start, inputs, targets = np.split(np.frombuffer(sys.stdin.buffer.read(), "<f4"), np.cumsum(sizes))


def train() -> tuple[float, float]:
    weights = [layer.reshape(shape).copy() for layer, shape in zip(start, shapes, strict=True)]
    velocities = [np.zeros_like(layer) for layer in weights]
    # A row for each unit and one of ones, updated in place: the fastest layout that was found.
    values = [np.ones((width + 1, rows), np.float32) for width in widths]
    values[0][:-1] = inputs.reshape(rows, -1).T
    began = time.perf_counter()
    for _ in range(epochs):
        for layer, matrix in enumerate(weights):
            out = np.matmul(-matrix, values[layer], out=values[layer + 1][:-1])
            np.exp(out, out=out)
            out += 1
            np.reciprocal(out, out=out)
        error = values[-1][:-1] - targets
        loss = float(np.vdot(error, error)) / 2 / rows
        for layer in reversed(range(len(weights))):
            out = values[layer + 1][:-1]
            error *= out
            error *= 1 - out
            velocities[layer] *= momentum
            velocities[layer] -= rate / rows * (error @ values[layer].T)
            if layer > 0:
                back = weights[layer][:, :-1].T
                error = back * error if len(error) == 1 else back @ error
            weights[layer] += velocities[layer]
    return time.perf_counter() - began, loss


print(json.dumps(min(train() for _ in range(runs))))
