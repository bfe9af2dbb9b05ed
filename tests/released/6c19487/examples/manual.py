# The Python of the release's manual.

import numpy as np
import relaxflow as rf

problem = rf.read("example-1977")
run = rf.trace(problem, t_end=10)
print(run.status, run.x, run.path.phi[-1])
rf.rate(problem, flow=["barrier", "safe"]).save("rates.pdf")

S = np.array([[2.0, 0.5, 0], [0.5, 1, 0], [0, 0, 3]])
x = rf.variables(3, start=1 / 3, lower=0)
mixture = rf.Problem.minimize(x @ S @ x + np.exp(x).sum(), subject_to=[x.sum() == 1, S @ x <= 1.5])
print(rf.solve(mixture).x)

def entropy(x):
    return x @ np.log(x)


simplex = {"type": "eq", "fun": lambda x: x.sum() - 1}
own = rf.Problem(entropy, [0.8, 0.1, 0.1], bounds=[(0, None)] * 3, constraints=simplex)
print(rf.rate(own).measured)

from scipy.optimize import minimize

found = minimize(entropy, [2, -1, 3], method=rf.minimize, bounds=[(0, None)] * 3, constraints=simplex)
assert found.success and np.allclose(found.x, 1 / 3)

def replicator(t, at):
    return -at.x * (at.gradient - at.x @ at.gradient)


for label, rate in rf.rate(own, flow=["barrier", rf.Flow(replicator, stays_inside=True)]).items():
    print(label, rate.distance_rate, rate.predicted_distance_rate)
rf.trace(problem, barrier=np.tanh)

run.save("path.png", panels=["x", "phi"], size="16cm")  # or .svg, .pdf, .csv, .md, .tex, .html
figure = run.figure(title="")
frame = run.to_pandas()  # needs pandas
axes = run.plot()  # needs matplotlib; plot(ax, panels="phi", label="mine") draws on your own axes

from concurrent.futures import ThreadPoolExecutor

here = rf.sweep(problem, 1000, seed=1)
with ThreadPoolExecutor() as executor:
    there = rf.sweep(problem, 1000, seed=1, executor=executor, shards=4)
assert np.array_equal(here.x, there.x)
rf.sweep("triangle", vary={"step": [0.1, 0.2, 0.4]}, integrator="euler", rate=True)
