"""What the kernels of the Euclidean distance share. A new one gives only its `_profile`."""

from abc import abstractmethod
from typing import ClassVar

from fastkq._support.profile import Profile
from fastkq._support.specs import Potential
from fastkq.kernels.base import Kernel


class RadialKernel(Kernel):
    """A frozen dataclass for k(x, y) = φ(|(x - y) / lengthscale|)."""

    relative_cost: ClassVar[int] = 2

    @property
    @abstractmethod
    def _profile(self) -> Profile:
        """φ and its derivative, as NumPy functions."""

    def potential(self, dim: int) -> Potential:
        return Potential("radial", 0.0, self.lengthscales(dim), profile=self._profile)
