"""Load on the service: Locust scenarios, the comparison with other servers, and the overload run."""
