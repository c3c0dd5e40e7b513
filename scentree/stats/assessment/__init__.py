"""The out-of-sample assessment of Parent (2024, section 4), for the paths of any market."""

from scentree.stats.assessment.assessment import Assessment, Findings
from scentree.stats.assessment.dependence import covariance_losses

__all__ = ["Assessment", "Findings", "covariance_losses"]
