"""Strategies decide what to simulate next. They call no simulator and write no file."""
