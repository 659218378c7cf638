"""Dual bounds, which hold however the descent went. ``docs/algorithm.rst`` derives them.

By the Fenchel–Young inequality, for a loss L with the conjugate L* and for any r,

    L(Xθ) ≥ −L*(−r) − (X'r)'θ,    which for least squares has −L*(−r) = r'y − ½‖r‖².

Any vector of residuals, a *dual point*, gives a bound if no ray of the constraint cone gains at it.
The search only proposes one. This module recomputes all that follows from it, measures the *slope*
by which it misses, and takes off what that slope and rounding could be worth. A poor proposal gives
a poor bound, never a false one.
"""

import math
from typing import NamedTuple

from hierlasso.arrays import Floats, Ints
from hierlasso.compiled.arithmetic import square
from hierlasso.compiled.jit import kernel
from hierlasso.families import row_conjugate
from hierlasso.model.diagram import STRONG, WEAK, Diagram
from hierlasso.solver.linear import combine_rows, dot, invert_diagonal
from hierlasso.solver.rows import correlate, curve, loss_at
from hierlasso.solver.state import Face, Likelihood, Quadratic

_GOOD_ENOUGH = 1e-9  # A bound this close to the dual value, relatively, is not worth improving.


class Proof(NamedTuple):
    """What the bounds need to know of a problem, and their working space.

    A slope costs in proportion to the size of the unknown minimiser. The penalty limits that size
    for most terms. For the others, the *curved* ones, the criterion's curvature must.
    """

    rounding: float  # Of a sum of products, relative to the two columns' lengths.
    length: Floats  # Per term.
    price: Floats  # Per term: the least that its magnitude pays, itself or through its cap.
    curved: Ints  # Each row marks one choice of curved terms. Without rows, nothing is proved.
    spread: Floats  # Per choice: the most Σ length·|θ| of its terms for a fit of length one.
    concavity: float  # How far below zero the perturbation may have bent the Hessian.
    floor: float  # Half the sum of squares is at least floor − floor_slope·Σ length·|θ|.
    floor_slope: float
    gradient: Floats  # Per term.
    gain: Floats  # Per term.
    hessian: Floats  # For a likelihood: of the curved terms and the intercept.
    drift: Floats  # One entry: the farthest that a dual point lay from its node's own residuals.


@kernel
def bound_squares(
    diagram: Diagram, quadratic: Quadratic, face: Face, flow: Floats, proof: Proof
) -> float:
    """A bound below a node of least squares, from the residuals at the face's point."""
    p, gradient, rounding = len(proof.length), proof.gradient, proof.rounding
    u, theta = face.point, face.point[p:]
    combine_rows(quadratic.gram, theta, p, p, gradient)
    dual, size = 0.5 * quadratic.total, 0.0
    for j in range(p):
        bent = gradient[j] - quadratic.perturbation[j] * theta[j]
        dual -= 0.5 * (bent * theta[j] + quadratic.perturbation[j] * square(u[j]))
        gradient[j] = quadratic.linear[j] - bent
        size += _size(quadratic, face, proof, j)
    noise = rounding * (math.sqrt(quadratic.total) + size)
    slope = noise + _least_slope(diagram, quadratic, face, flow, proof, 0.25 * noise)
    dual -= rounding * (quadratic.total + square(size))

    best = 0.0
    for choice in range(len(proof.curved)):
        curved, shift = proof.curved[choice], slope * proof.spread[choice]
        per_price = _length_per_price(proof, curved)
        reach = per_price * dual
        if per_price * proof.floor_slope < 0.5 and not proof.spread[choice]:
            reach = min(reach, 2.0 * per_price * max(dual - proof.floor, 0.0))
        loss = (slope + shift) * reach + 0.5 * square(shift)
        for j in range(p):
            loss += (slope if curved[j] else shift) * _size(quadratic, face, proof, j)
        if proof.concavity:
            loss += math.inf if shift else 0.5 * proof.concavity * square(reach + size)
        if dual - loss > best:
            best = dual - loss
            proof.drift[0] = max(proof.drift[0], noise + shift)
        if loss <= _GOOD_ENOUGH * dual:
            break
    return best


@kernel
def bound_likelihood(
    diagram: Diagram,
    quadratic: Quadratic,
    face: Face,
    flow: Floats,
    proof: Proof,
    likelihood: Likelihood,
) -> float:
    """A bound below a node of a likelihood, from the residuals in ``likelihood.dual``.

    To cancel the slope of the curved terms, the dual point moves by the Hessian times a change of η
    that is nowhere above a half. Over such a move the conjugate's curvature at most doubles.
    """
    p, n = len(likelihood.columns), len(likelihood.y)
    if likelihood.is_coupled:
        dual, fit, most_variance = _own_dual_value(likelihood, face.point[p:], proof.rounding)
    else:
        dual, fit, most_variance = _dual_value(likelihood, proof.rounding)
    correlate(likelihood, likelihood.dual, p, proof.gradient)
    for j in range(p):  # A ridge is one more row of least squares, with this residual.
        pull = likelihood.ridge[j] * face.point[p + j]
        proof.gradient[j] -= pull
        dual -= (0.5 + proof.rounding) * pull * face.point[p + j]
    total = mass = squares = apart = 0.0
    lightest = math.inf
    for i in range(n):
        residual, weight = likelihood.dual[i], likelihood.weights[i]
        total += residual
        mass += weight
        squares += square(residual) / weight
        apart += square(residual - likelihood.residual[i]) / weight
        lightest = min(lightest, weight)
    noise = proof.rounding * math.sqrt(squares)
    if likelihood.is_coupled:  # A score is a difference of sums, and a mean moves with its set's.
        noise += proof.rounding * fit
        lightest /= 4.0
    slope = _least_slope(diagram, quadratic, face, flow, proof, 0.25 * noise)
    slope = noise + max(slope, abs(total) / math.sqrt(mass) if likelihood.intercept else 0.0)

    best = 0.0
    for choice in range(len(proof.curved)):
        curved = proof.curved[choice]
        spread = _spread(likelihood, proof, curved, math.sqrt(mass), most_variance)
        shift = slope * spread
        if not shift * spread <= 0.5 * math.sqrt(lightest):
            continue  # Moving the dual point that far could make a mean impossible.
        moved = shift * math.sqrt(most_variance)
        reach = _length_per_price(proof, curved) * dual
        loss = (slope + moved) * reach + shift * (fit + shift)
        if dual - loss > best:
            best = dual - loss
            proof.drift[0] = max(proof.drift[0], noise + moved + math.sqrt(apart))
        if loss <= _GOOD_ENOUGH * dual:
            break
    return best


@kernel
def _size(quadratic: Quadratic, face: Face, proof: Proof, j: int) -> float:
    """The length of a term's part in the fit. A perturbation makes its whole magnitude count."""
    x = face.point
    return proof.length[j] * (x[j] if quadratic.perturbation[j] else abs(x[len(proof.length) + j]))


@kernel
def _length_per_price(proof: Proof, curved: Ints) -> float:
    """The most Σ length·u that one unit of penalty buys, among the terms that are not curved."""
    most = 0.0
    for j in range(len(proof.length)):
        if proof.length[j] and not curved[j]:
            most = max(most, proof.length[j] / proof.price[j])
    return most


@kernel
def _least_slope(
    diagram: Diagram, quadratic: Quadratic, face: Face, flow: Floats, proof: Proof, slope: float
) -> float:
    """Nearly the least amount, per length, to take off the gradient so that no ray gains."""
    for _ in range(40):
        for j in range(len(proof.length)):
            push = proof.gradient[j] if proof.length[j] else 0.0
            if face.fixed[j]:
                push = face.sign[j] * push - slope * proof.length[j]
            else:
                push = max(abs(push) - slope * proof.length[j], 0.0)
            price = quadratic.penalty[j] + quadratic.perturbation[j] * face.point[j]
            proof.gain[j] = push - price * (1.0 + 0.25 * proof.rounding)
        if _no_ray_gains(diagram, proof.gain, flow):
            return slope
        slope *= 3.0
    return math.inf


@kernel
def _no_ray_gains(diagram: Diagram, gain: Floats, flow: Floats) -> bool:
    """Pass each term's gain on to those that limit it, and see whether any is left over.

    Under EDGEWISE a gain is shared among the parents in proportion to ``flow``. Any shares are
    valid, so nothing rests on the search that found them.
    """
    for j in diagram.capped:
        gain[diagram.cap[j]] += 0.0 if gain[j] <= 0.0 else gain[j]
        gain[j] = 0.0
    for i in range(len(diagram.limited) - 1, -1, -1):
        j = diagram.limited[i]
        if diagram.kind != STRONG and gain[j] <= 0.0:
            continue
        first, stop = diagram.start[j], diagram.start[j + 1]
        by_flow = diagram.kind != STRONG and diagram.kind != WEAK
        whole = 0.0 if by_flow else diagram.w[j]
        for link in range(first, stop):
            whole += max(flow[link], 0.0) if by_flow else 0.0
        if not whole > 0.0:
            return False
        for link in range(first, stop):
            gain[diagram.source[link]] += gain[j] * (max(flow[link], 0.0) if by_flow else 1) / whole
        if diagram.kind != STRONG:
            gain[j] = 0.0
    left = 0
    for j in range(len(gain)):
        left += not gain[j] <= 0.0
    return left == 0


@kernel
def _dual_value(likelihood: Likelihood, rounding: float) -> tuple[float, float, float]:
    """Make the dual point's means possible, and put their weighted variances in ``spare``.

    Returns its value less rounding, the length of its linear predictor, and its largest variance.
    """
    value = blur = squares = most = 0.0
    for i in range(len(likelihood.y)):
        weight, offset = likelihood.weights[i], likelihood.offset[i]
        row = likelihood.y[i], likelihood.dual[i] / weight, likelihood.shape
        residual, part, link, variance = row_conjugate(likelihood.family, row)
        value += weight * (part - residual * offset)
        blur += weight * (abs(part) + abs(residual) * (1.0 + abs(link) + abs(offset)))
        squares += weight * variance * square(link - offset)
        most = max(most, variance)
        likelihood.dual[i], likelihood.spare[i] = weight * residual, weight * variance
    return value - rounding * blur, math.sqrt(squares), most


@kernel
def _own_dual_value(
    likelihood: Likelihood, theta: Floats, rounding: float
) -> tuple[float, float, float]:
    """The same for a coupled family, whose dual point is the score r at η. Its value is L + r'η."""
    value = loss_at(likelihood, theta, 0.0)
    blur, squares, most = abs(value), 0.0, 0.0
    for i in range(len(likelihood.y)):
        eta, variance, weight = likelihood.eta[i], likelihood.variance[i], likelihood.weights[i]
        likelihood.dual[i] = likelihood.residual[i]
        value += likelihood.dual[i] * eta
        blur += (variance + weight * likelihood.y[i]) * (
            20.0 + abs(eta) + abs(likelihood.offset[i])
        )
        squares += variance * square(eta) + square(variance) / weight
        most = max(most, variance / weight)
    return value - rounding * blur, math.sqrt(squares), most


@kernel
def _spread(
    likelihood: Likelihood, proof: Proof, curved: Ints, root_of_mass: float, most_variance: float
) -> float:
    """`Proof.spread` for the curved terms and the intercept, at the dual point's variances."""
    p, n = likelihood.columns.shape
    hessian, weighted, k = proof.hessian, likelihood.weighted, 0
    for j in range(p + likelihood.intercept):
        if j < p and not curved[j]:
            continue
        if likelihood.is_coupled:
            curve(likelihood, j, 0.0)
            for i in range(len(weighted)):
                weighted[i] /= proof.length[j]
        elif j < p:
            for i in range(n):
                weighted[i] = likelihood.spare[i] * likelihood.columns[j, i] / proof.length[j]
        else:
            for i in range(n):
                weighted[i] = likelihood.spare[i] / root_of_mass
        place = 0
        for other in range(min(j + 1, p)):
            if curved[other]:
                hessian[k, place] = dot(
                    weighted[likelihood.first[other] :], likelihood.columns[other], n
                )
                hessian[k, place] /= proof.length[other]
                place += 1
        if j == p:
            hessian[k, k] = 0.0
            for i in range(n):
                hessian[k, k] += weighted[i] / root_of_mass
        k += 1
    for j in range(k):
        hessian[j, j] *= 1.0 - k * proof.rounding
        hessian[j, j] -= likelihood.is_coupled * k * proof.rounding * most_variance
    if not invert_diagonal(hessian, k):
        return math.inf
    spread = 0.0
    for j in range(k):
        spread += math.sqrt(hessian[j, j])
    return spread
