"""The OPC UA bridge: plant values in, forecasts out as tags. It is a client of the service, and loads no model."""
