"""The optimiser SOAP (Vyas et al., 2024): Adam in the eigenbasis of each matrix's gradients.

Torch has no SOAP. This class does not extend `torch.optim.Optimizer`, because that imports torch's
compiler, which takes longer than a short training run.
"""

from collections.abc import Iterable

import torch
from torch import Tensor

_BETA_1 = 0.9
_BETA_2 = 0.99
_EPSILON = 1e-8
_WARMUP_STEPS = 10
_STEPS_PER_BASIS = 10
# Adam's second moments lag behind a change of basis, which would otherwise allow a huge step.
_MAX_ROTATED_STEP = 2.0


class Soap:
    """Updates weights in place. With `precondition=False` it is Adam with a warm-up."""

    def __init__(self, weights: Iterable[Tensor], max_grad_norm: float, precondition: bool) -> None:
        self._weights = list(weights)
        self._max_grad_norm = max_grad_norm
        self._steps = 0
        # In flat buffers one operation serves all weights. A call costs more than its arithmetic.
        total_size = sum(weight.numel() for weight in self._weights)
        self._flat = self._weights[0].new_zeros(4, total_size)
        gradient, _, _, update = self._flat
        self._gradients = self._views_by_weight(gradient)
        self._updates = self._views_by_weight(update)
        self._covariances = {
            index: [weight.new_zeros(size, size) for size in weight.shape]
            for index, weight in enumerate(self._weights)
            if precondition and weight.ndim == 2 and weight.shape[1] > 1
        }
        self._bases: dict[int, list[Tensor]] = {}

    def step(self, loss: Tensor, learning_rate: float) -> None:
        """Takes one step down the loss.

        Raises:
            FloatingPointError: If the gradient is not finite. No weight is changed.
        """
        gradients = torch.autograd.grad(loss, self._weights, materialize_grads=True)
        gradient, momentum, second_moment, update = self._flat
        with torch.no_grad():
            torch.cat([each.reshape(-1) for each in gradients], out=gradient)
            norm = gradient.norm()
            if not norm.isfinite():
                raise FloatingPointError("the gradient of its loss is not finite")
            gradient /= max(float(norm) / self._max_grad_norm, 1)

            self._steps += 1
            momentum.lerp_(gradient, 1 - _BETA_1)
            update.copy_(momentum)

            # Adam's step is worked out in each matrix's eigenbasis, and then rotated back.
            self._update_bases()
            for index, (left, right) in self._bases.items():
                for matrix in (self._gradients[index], self._updates[index]):
                    torch.mm(left.T @ matrix, right, out=matrix)
            second_moment.lerp_(gradient.square(), 1 - _BETA_2)
            update /= (second_moment / (1 - _BETA_2**self._steps)).sqrt_().add_(_EPSILON)
            update /= 1 - _BETA_1**self._steps
            for index, (left, right) in self._bases.items():
                rotated = self._updates[index].clamp(-_MAX_ROTATED_STEP, _MAX_ROTATED_STEP)
                torch.mm(left @ rotated, right.T, out=self._updates[index])

            update *= learning_rate * min(self._steps / _WARMUP_STEPS, 1)
            for weight, change in zip(self._weights, self._updates, strict=True):
                weight.sub_(change)

    def _views_by_weight(self, buffer: Tensor) -> list[Tensor]:
        parts = buffer.split([weight.numel() for weight in self._weights])  # type: ignore[no-untyped-call]
        return [part.view_as(weight) for part, weight in zip(parts, self._weights, strict=True)]

    def _update_bases(self) -> None:
        is_due = self._steps % _STEPS_PER_BASIS == 1 or self._steps < _WARMUP_STEPS / 2
        for index, (left, right) in self._covariances.items():
            gradient = self._gradients[index]
            left.addmm_(gradient, gradient.T, beta=_BETA_2)
            right.addmm_(gradient.T, gradient, beta=_BETA_2)
            if is_due:
                self._bases[index] = [_eigenvectors(left), _eigenvectors(right)]


def _eigenvectors(covariance: Tensor) -> Tensor:
    """In single precision the solver can fail to converge on a matrix of low rank."""
    regularised = covariance.cpu().double() + 1e-12 * torch.eye(len(covariance))
    vectors: Tensor = torch.linalg.eigh(regularised).eigenvectors
    return vectors.to(covariance)
