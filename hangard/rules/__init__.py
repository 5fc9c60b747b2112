"""The rules, which turn findings into proposals for decisions. They do no I/O and read no clock.

`knowledge_base` has the built-in rules, and `engine` runs them.

The names below are all that a user's own rule file needs.
"""

from hangard.rules.engine.base import Knowledge
from hangard.rules.engine.experta_compat import MATCH, NOT, OR, TEST, Rule
from hangard.rules.engine.facts import Evidence
from hangard.rules.engine.patterns import found

__all__ = ["MATCH", "NOT", "OR", "TEST", "Evidence", "Knowledge", "Rule", "found"]
