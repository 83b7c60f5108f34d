"""The Python interface. It needs no Hydra, and writes files only when it is told to."""

from gpthoa_torch.api.buying import Purchase, purchase
from gpthoa_torch.api.deploying import Deployment, deploy, score
from gpthoa_torch.api.minimizing import Minimum, minimize

__all__ = ["Deployment", "Minimum", "Purchase", "deploy", "minimize", "purchase", "score"]
