"""The REST API, the metrics and the dashboard. They reach the network through `access.Call`."""
