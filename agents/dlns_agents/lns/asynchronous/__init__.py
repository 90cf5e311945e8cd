"""a-dlns: the shared search without rounds, with its reports and its coordinator."""
