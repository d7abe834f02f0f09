"""System reliability from field failure records, with dependent component lives."""
