"""The default strategy: SOAKEA's idea, with every fixed setting replaced by evidence."""
