"""The name by which a goal's file may also take `Requirement`."""

from gpthoa_torch.plans.requirement import Requirement as BaseGoal

__all__ = ["BaseGoal"]
