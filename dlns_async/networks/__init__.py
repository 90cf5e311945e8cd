"""Networks that come from files, and the placing of agents on their sites."""
