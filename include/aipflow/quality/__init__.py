"""The quality gate: Great Expectations suites and the E-ARK rules, all giving findings."""
