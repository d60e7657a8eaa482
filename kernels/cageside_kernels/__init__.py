"""C kernels and their binding."""

from cageside_kernels.hmm import hmm_posteriors, hmm_viterbi

__all__ = ["hmm_posteriors", "hmm_viterbi"]
