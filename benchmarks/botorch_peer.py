"""BoTorch's choice of the next run. ``python -m benchmarks.botorch_peer`` stores its regrets."""

import warnings
from pathlib import Path

from benchmarks.problems.optima import HELD_OUT, SEEDS, TUNED

STORED = Path(__file__).with_name("botorch_regrets.csv")


def propose(x, y):
    """The next point of the unit cube, towards a minimum, with BoTorch's default model."""
    import torch
    from botorch.acquisition import LogExpectedImprovement
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import SingleTaskGP
    from botorch.optim import optimize_acqf
    from gpytorch.mlls import ExactMarginalLogLikelihood

    torch.set_num_threads(1)
    torch.manual_seed(len(y))
    cube = torch.tensor([[0.0] * x.shape[1], [1.0] * x.shape[1]], dtype=torch.double)
    with warnings.catch_warnings(action="ignore"):
        model = SingleTaskGP(torch.tensor(x), torch.tensor(-y)[:, None])
        fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
        improvement = LogExpectedImprovement(model, best_f=-y.min())
        return optimize_acqf(improvement, cube, q=1, num_restarts=10, raw_samples=512)[0].numpy()


if __name__ == "__main__":
    with STORED.open("w") as file:
        print("problem,seed,regret", file=file)
        for name, problem in (TUNED | HELD_OUT).items():
            for seed in SEEDS:
                print(f"{name},{seed},{problem.regret(seed, propose):.6g}", file=file, flush=True)
