"""The one place that makes claims. Results, commands, reports and the app only show them."""
