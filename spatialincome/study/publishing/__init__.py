"""From fitted measures to what an office publishes: real terms, groups, revisions and the bulletin."""
