# Logging settings that change nothing; see isolation.py.
version: 1
incremental: true
