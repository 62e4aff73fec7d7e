"""School choice by Gale and Shapley's deferred acceptance, with one lottery for all schools.

After Abdulkadiroğlu and Sönmez, "School Choice: A Mechanism Design Approach". Only the listed
choices are held, so memory is linear in their number.
"""

from matchsim.markets.school_choice.certificate import certify
from matchsim.markets.school_choice.deferred_acceptance import solve
from matchsim.markets.school_choice.market import Assignment, Market

__all__ = ["Assignment", "Market", "certify", "solve"]
