"""The built-in rules, with one file for each subject. These files are what a maintenance engineer audits.

How to read them:

- A subclass of `Evidence` is a kind of fact: what a monitor found on one asset.
- `@Rule(...)` lists the facts that must all be present. `NOT(...)` is a fact that must be absent, `OR(...)` is any one
  of several, and `TEST(...)` is a further condition.
- `item=MATCH.item` gives the field's value a name. Wherever that name appears in the rule, the value is the same.
- The method's name is the rule's name, and its docstring is the reason that the decision gives.
- `self.decide(action, severity, advice)` opens a decision about the first fact. The decision closes when the rule no
  longer holds. If it is critical or `latched`, it stays open until a review or a repair closes it.
- A rule marked `@concludes` decides nothing. It adds a fact for other rules to match. Of two rules, the one with the
  higher `salience` runs first.
"""
