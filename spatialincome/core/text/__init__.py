"""Words for people: messages, languages and tables of text."""
